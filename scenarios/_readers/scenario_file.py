"""Scenario files, which are TOML."""

import re
import tomllib
from typing import Any

from allocsim.scenarios._common import Key, limits
from allocsim.scenarios._readers.text import Source, check_nesting

_HEADER = re.compile(r"\s*(\[\[?)\s*([A-Za-z_][\w.\s-]*)\]\]?\s*(#.*)?")
_ASSIGNMENT = re.compile(r"""\s*([\w."'\s-]+?)\s*=""")
_HINTS = {
    "[“”„‘’]": "use straight quotes",
    r'"[^"]*\\': "write a path with / or in 'single quotes'",
    r"=\s*\d+,\d": "use a decimal point",
    r"=\s*[\w.]*[^\W\d]": 'put text and durations in quotes, as in "20ms"',
    r"^\s*\w+\s*:": "write key = value",
}
_STRING_OR_SPACE = re.compile(r"""("(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')|[\xa0\u2009\u202f\u3000]""")


def read_scenario(source: Source) -> dict[str, Any]:
    """Parse a scenario. An error names its line, and how to mend the likeliest slip."""
    if len(source.data) > limits.SCENARIO_BYTES:
        problem = f"over the limit of {limits.SCENARIO_BYTES >> 20} MiB for a scenario"
        raise source.error(f"{problem}; move tables into files")
    check_nesting(source)
    # Text copied from a web page has no-break spaces, which TOML does not take for spaces.
    text = _STRING_OR_SPACE.sub(lambda match: match[1] or " ", source.text)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        lines = text.split("\n")
        place = re.search(r"line (\d+)", str(error))
        line = int(place[1]) if place else len(lines)
        hint = "for a table, use --rewards"
        if source.file.suffix in (".toml", ""):
            text = lines[line - 1][:300]
            hint = next((fix for slip, fix in _HINTS.items() if re.search(slip, text)), "mend it")
        problem = str(error).split(" (at ")[0]
        raise source.error(f"not valid TOML: {problem}; {hint}", line) from None


def line_of(source: Source, key: Key) -> int | None:
    """Find the line that sets `key`, or else opens a table around it. tomllib keeps no lines."""
    lines: dict[Key, int] = {}
    entries: dict[Key, int] = {}
    table: Key = ()
    for number, line in source.numbered_lines():
        header, assignment = _HEADER.fullmatch(line), _ASSIGNMENT.match(line[:200])
        if header:
            table = _split(header[2])
            lines.setdefault(table, number)
            if header[1] == "[[":
                entries[table] = entries.get(table, -1) + 1
                table = (*table, entries[table])
            lines.setdefault(table, number)
        elif assignment:
            lines.setdefault((*table, *_split(assignment[1])), number)
    return next((lines[key[:n]] for n in range(len(key), 0, -1) if key[:n] in lines), None)


def _split(dotted: str) -> Key:
    return tuple(part.strip(" \t\"'") for part in dotted.split("."))

"""Scenario files, which are TOML."""

import re
import tomllib
from typing import Any

from allocsim.scenarios._common import SCENARIO_BYTES, Key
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
_STRING_OR_WIDE_SPACE = re.compile(
    r"""("(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')|[\xa0\u2009\u202f\u3000]"""
)


def read_scenario(source: Source) -> dict[str, Any]:
    if len(source.data) > SCENARIO_BYTES:
        raise source.error(
            f"over the limit of {SCENARIO_BYTES >> 20} MiB for a scenario; move tables into files"
        )
    check_nesting(source)
    # Text copied from a web page has no-break spaces, which TOML does not take for spaces.
    text = _STRING_OR_WIDE_SPACE.sub(lambda match: match[1] or " ", source.text)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        lines = text.split("\n")
        place = re.search(r"line (\d+)", str(error))
        line = int(place[1]) if place else len(lines)
        hints = (
            hint for pattern, hint in _HINTS.items() if re.search(pattern, lines[line - 1][:300])
        )
        problem = str(error).split(" (at ")[0]
        hint = (
            next(hints, "mend it")
            if source.file.suffix in (".toml", "")
            else "for a table, use --rewards"
        )
        raise source.error(f"not valid TOML: {problem}; {hint}", line) from None


def line_of(source: Source, key: Key) -> int | None:
    """The line that sets `key`, or else the nearest table around it. tomllib keeps no lines."""
    lines: dict[Key, int] = {}
    entries: dict[Key, int] = {}
    table: Key = ()
    for number, line in enumerate(source.text.split("\n"), 1):
        if header := _HEADER.fullmatch(line):
            table = _split(header[2])
            lines.setdefault(table, number)
            if header[1] == "[[":
                entries[table] = entries.get(table, -1) + 1
                table = (*table, entries[table])
            lines.setdefault(table, number)
        elif assignment := _ASSIGNMENT.match(line[:200]):
            lines.setdefault((*table, *_split(assignment[1])), number)
    return next((lines[key[:n]] for n in range(len(key), 0, -1) if key[:n] in lines), None)


def _split(dotted: str) -> Key:
    return tuple(part.strip(" \t\"'") for part in dotted.split("."))

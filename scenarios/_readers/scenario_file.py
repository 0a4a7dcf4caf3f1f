"""Scenario files, which are TOML."""

import re
import tomllib
from typing import Any

from allocsim.scenarios._errors import Key
from allocsim.scenarios._readers.files import InputFile
from allocsim.scenarios._readers.text import decode

_HEADER = re.compile(r"\s*(\[\[?)\s*([A-Za-z_][\w.\s-]*)\]\]?\s*(#.*)?")
_ASSIGNMENT = re.compile(r"""\s*([\w."'\s-]+?)\s*=""")


def read_scenario(file: InputFile) -> dict[str, Any]:
    try:
        return tomllib.loads(decode(file))
    except tomllib.TOMLDecodeError as error:
        raise file.error(f"not valid TOML: {error}") from None


def line_of(file: InputFile, key: Key) -> int | None:
    """The line that sets `key`, or else the nearest table around it. tomllib keeps no lines."""
    lines: dict[Key, int] = {}
    entries: dict[Key, int] = {}
    table: Key = ()
    for number, line in enumerate(decode(file).split("\n"), 1):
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

"""Values as text: as they are typed on a command line, and as a log line shows them."""

import json
import re
import tomllib
from collections.abc import Sequence

from allocsim.network._base import STAMP, Event
from allocsim.scenarios._common import InputError, clean_name, index_of, printable, quote


def parse_value(text: str) -> object:
    """Read a TOML value such as 40, true or [1, 2]. Other text, such as 20ms, stays text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return float(text) if re.fullmatch(r"-?\.\d+", text) else text  # TOML has no ".5"


def format_value(value: object) -> str:
    """Write a value as it would be typed."""
    if isinstance(value, type):
        return value.__name__
    return value if isinstance(value, str) and parse_value(value) == value else _toml(value)


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ",".join(f"{_toml(k)}={_toml(inner)}" for k, inner in value.items()) + "}"
    if isinstance(value, list):
        return f"[{','.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False, default=str)


def split_values(text: str) -> list[str]:
    """Split at commas, except those inside brackets or quotes."""
    values, depth = [""], 0
    for token in re.findall(r""""(?:[^"\\]|\\.)*"|'[^']*'|.""", text, re.DOTALL):
        if token in "([{":
            depth += 1
        elif token in ")]}":
            depth -= 1
        if token == "," and depth == 0:
            values.append("")
        else:
            values[-1] += token
    return [value.strip() for value in values]


def split_assignment(flag: str, text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key.strip() and equals):
        raise InputError(f"{flag} {quote(text)}: write KEY=VALUE, such as network.loss=0.1")
    return key.strip(), value.strip()


def find_name(flag: str, name: str, names: Sequence[str], noun: str) -> int:
    """Return the place of a name that a flag gives, as it is written or as it is printed."""
    shown = [printable(each) for each in names]
    if name in shown and name not in names:
        return shown.index(name)
    try:
        return index_of(clean_name(name), names, noun)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def describe_event(event: Event) -> str:
    """Word a log line's own keys as key=value, leaving out those that every line has."""
    return " ".join(f"{key}={_brief(value)}" for key, value in event.items() if key not in STAMP)


def _brief(value: object) -> str:
    if isinstance(value, list):
        return f"[{' '.join(map(_brief, value))}]"
    if isinstance(value, str):
        return f'"{value}"' if " " in value or not value else value
    if isinstance(value, float):
        return f"{value:.6g}"
    return "none" if value is None else str(value)

"""Users' names of agents, tasks and nodes, which stay text on a terminal and in a CSV file."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

from allocsim.scenarios._common.wording import nearest, quote

# Control characters, and the marks that reorder a line's text.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_NEGATIVE = re.compile(r"-[\d.]+([eE][-+]?\d+)?")


def printable(text: str) -> str:
    """Escape users' text, so that it cannot move the cursor, change colours or start a line."""
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], text)


def clean_name(name: str) -> str:
    """Return one spelling for names that look the same, whichever system wrote them."""
    name = name.rstrip("\0").strip()  # fixed-width exports pad with NULs
    return name if name.isascii() else unicodedata.normalize("NFC", name)


def numbered(count: int) -> tuple[str, ...]:
    return tuple(str(number + 1) for number in range(count))


def _spreadsheet_safe(text: str) -> str:
    """Put an apostrophe before a cell that a spreadsheet would run as a formula."""
    text = printable(text)
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _NEGATIVE.fullmatch(text)
    return f"'{text}" if is_formula else text


def csv_line(cells: Iterable[object]) -> str:
    text = io.StringIO()
    safe = [_spreadsheet_safe(cell) if isinstance(cell, str) else cell for cell in cells]
    csv.writer(text, lineterminator="\n").writerow(safe)
    return text.getvalue()


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    text = "".join(map(csv_line, [header, *rows]))
    # Excel needs a byte-order mark to read UTF-8, and other tools are happier without one.
    path.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def index_of(name: str, names: Sequence[str], noun: str) -> int:
    if name not in names:
        raise ValueError(f"there is no {noun} {quote(name)}; {nearest(name, names)}")
    return names.index(name)


def first_repeat(names: Sequence[str]) -> tuple[int, int] | None:
    """Return the two places of the first name that stands twice."""
    seen: dict[str, int] = {}
    for place, name in enumerate(names):
        if seen.setdefault(name, place) != place:
            return seen[name], place
    return None

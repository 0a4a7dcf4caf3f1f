"""CSV files in which users' names stay text."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

from allocsim.scenarios._names import printable


def as_text(text: str) -> str:
    """A spreadsheet would run a cell that begins like a formula; an apostrophe stops that."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    # The byte-order mark makes Excel read UTF-8; pandas and R skip it.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows([as_text(c) if isinstance(c, str) else c for c in row] for row in rows)

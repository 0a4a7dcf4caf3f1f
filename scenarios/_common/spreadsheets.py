"""CSV files in which users' names stay text."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from allocsim.scenarios._common.names import printable


def as_text(text: str) -> str:
    """A spreadsheet would run a cell that begins like a formula; an apostrophe stops that."""
    text = printable(text)
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not re.fullmatch(
        r"-[\d.]+([eE][-+]?\d+)?", text
    )
    return f"'{text}" if is_formula else text


def csv_line(cells: Iterable[object]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(
        as_text(c) if isinstance(c, str) else c for c in cells
    )
    return text.getvalue()


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    text = "".join(map(csv_line, itertools.chain([header], rows)))
    # Excel needs a byte-order mark to read UTF-8, and other tools are happier without one.
    path.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))

"""A quick look at a long table, so that one past a limit is refused before it is built."""

import io
import itertools
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from allocsim.scenarios._common import AGENTS, CELLS, ROWS, TASKS, InputError, check_count
from allocsim.scenarios._readers.tables.delimited import plain_rows, split_rows
from allocsim.scenarios._readers.tables.grid import Grid, grid_of
from allocsim.scenarios._readers.tables.json_table import json_grid
from allocsim.scenarios._readers.tables.workbook import read_sheet
from allocsim.scenarios._readers.tables.xlsx import filled_rows
from allocsim.scenarios._readers.text import InputFile, Source, first_items, format_of

CLUTTER = 200  # lines of a preview; also the most titles, totals and notes that a table may have
_SHEET_BYTES = 10 * 2**20


@dataclass(frozen=True)
class Preview:
    grid: Grid  # of the first rows; what reading it warns of goes nowhere
    rows: Iterable[Sequence[object]]  # from the start, and as many as are cheap to get
    length: int | None = None  # in rows, where it is known without going through them

    def count_rows(self, limit: int) -> int:
        if self.length is not None:
            return self.length
        filled = (row for row in self.rows if any(cell not in ("", None) for cell in row))
        return sum(1 for _ in itertools.islice(filled, limit + 2 * CLUTTER))


@contextmanager
def previewing(source: Source) -> Iterator[None]:
    """Only a limit counts here. Whatever else is wrong, the full reading says so in its place."""
    try:
        yield
    except InputError:
        return
    except ValueError as error:
        raise source.error(str(error)) from None


def check_at_least(count: int, limit: int, what: str) -> None:
    """For a count that was cut short, and may include some clutter."""
    if count > limit + CLUTTER:
        raise ValueError(f"its {what} are over the limit of {limit:,}; use fewer")


def check_names(names: Iterable[object], limit: int, what: str) -> None:
    distinct: set[object] = set()
    names = iter(names)
    while batch := list(itertools.islice(names, 10_000)):
        distinct.update(batch)
        check_at_least(len(distinct), limit, what)


def check_lines(source: Source) -> int:
    lines = max(source.data.count(b"\n"), source.data.count(b"\r"))
    with source.blamed():
        check_count(lines, ROWS, "lines")
    return lines


def preview_of(source: Source) -> Preview | None:
    """None for a table that is quickly read in full."""
    scratch = Source(source.file, source.options.model_copy(update={"encoding": None}))
    if isinstance(source.options.skip_rows, list):  # they may lie beyond the preview
        scratch.options = scratch.options.model_copy(update={"skip_rows": None})
    scratch.data = source.data
    kind = format_of(source)
    if kind == "JSON":
        return _json_preview(scratch)
    if kind in ("xlsx", "xls", "ods"):
        return _workbook_preview(scratch, kind)
    if len(source.data) < 2 * AGENTS:
        return None
    # Few lines are enough of a wide table, and its first ones show if it is too wide.
    lines, size = list[str](), 0
    for line in itertools.islice(source.lines(), CLUTTER):
        widths = (line.count(sign) for sign in ",;\t|")
        check_at_least(max(widths), TASKS, "columns")
        if len(line) > 2 * TASKS and not re.search("[,;\t|]", line):
            check_at_least(len(line.split(maxsplit=2 * TASKS)), TASKS, "columns")
        lines.append(line)
        if (size := size + len(line)) > 300_000 and len(lines) > 2:
            break
    start = Source(InputFile(source.file.name, "".join(lines).encode()), scratch.options)
    rows, separator = split_rows(start)
    if separator != " ":
        check_count(source.data.count(separator.encode()), CELLS, "cells")
    if check_lines(source) <= len(lines):
        return None
    return Preview(grid_of(start, rows, separator), plain_rows(source.lines(), separator))


def _json_preview(scratch: Source) -> Preview | None:
    if len(scratch.data) < 4 * AGENTS or not scratch.start.lstrip().startswith("["):
        return None
    items = first_items(scratch, scratch.data.index(b"[") + 1)
    first = list(itertools.islice(items, CLUTTER))
    if len(first) < CLUTTER:
        return None
    every = itertools.chain(first, items)
    if isinstance(first[0], dict):
        keys = list(dict.fromkeys(k for item in first if isinstance(item, dict) for k in item))
        rows = ([str(item.get(k)) for k in keys] for item in every if isinstance(item, dict))
        return Preview(json_grid(scratch, first), rows)
    lists = (list(map(str, item)) for item in every if isinstance(item, list))
    preview = Preview(json_grid(scratch, first), lists)
    if preview.grid.header is None:
        return preview
    return replace(preview, grid=_without_row_numbers(preview.grid))


def _without_row_numbers(grid: Grid) -> Grid:
    """Rows of bare numbers are given names, which are not in the file."""
    bare = grid.only(columns=list(range(1, len(grid.places))))
    return replace(bare, places=[place - 1 for place in bare.places])


def _workbook_preview(scratch: Source, kind: str) -> Preview | None:
    if kind == "xls":
        return None  # it has 65,536 rows at most
    try:
        book = zipfile.ZipFile(io.BytesIO(scratch.data))
    except zipfile.BadZipFile:
        return None
    if sum(member.file_size for member in book.infolist()) < 40 * AGENTS:
        return None
    name, rows = read_sheet(scratch, _SHEET_BYTES)
    length = filled_rows(book, name) if kind == "xlsx" else None
    return Preview(grid_of(scratch, rows[:CLUTTER]), (row for _, row in rows), length)

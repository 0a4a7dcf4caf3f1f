"""A quick look at a long table, so that one past a limit is refused before it is built."""

import io
import itertools
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

from allocsim.scenarios._common import AGENTS, CELLS, ROWS, TASKS, InputError, check_count
from allocsim.scenarios._readers.tables.delimited import plain_rows, split_rows
from allocsim.scenarios._readers.tables.grid import Grid, grid_of
from allocsim.scenarios._readers.tables.json_table import json_grid
from allocsim.scenarios._readers.tables.workbook import read_sheet
from allocsim.scenarios._readers.tables.xlsx import column_values, filled_rows
from allocsim.scenarios._readers.text import InputFile, Source, first_items, format_of

Batches = Iterator[list[list[object]]]  # a stretch of each of some columns, then the next stretch

CLUTTER = 200  # lines of a preview; also the most titles, totals and notes that a table may have
_MOST_ROWS = TASKS + 2 * CLUTTER  # worth counting
_SHEET_BYTES = {"xlsx": 2**19, "ods": 18 * 2**20}  # of ods, only these rows are counted
_STRIDE = 13


@dataclass(frozen=True)
class Preview:
    grid: Grid  # of the first rows; what reading it warns of goes nowhere
    count_rows: Callable[[], int]  # at the least
    columns: Callable[[Sequence[int]], Batches]  # by their places; a cell may come more than once


@contextmanager
def previewing(source: Source) -> Iterator[None]:
    """Only a limit counts here. Whatever else is wrong, the full reading says so in its place."""
    try:
        yield
    except (InputError, zipfile.BadZipFile, zlib.error, EOFError):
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
        if (size := size + len(line)) > 100_000 and len(lines) > 2:
            break
    start = Source(InputFile(source.file.name, "".join(lines).encode()), scratch.options)
    rows, separator = split_rows(start)
    if separator != " ":
        check_count(source.data.count(separator.encode()), CELLS, "cells")
    if check_lines(source) <= len(lines):
        return None

    def count_rows() -> int:
        filled = (x for x in source.lines() if x[0] not in "#%/" and x.strip(',;|" \t\n'))
        return sum(1 for _ in itertools.islice(filled, _MOST_ROWS))

    def columns(places: Sequence[int]) -> Batches:
        # Where each name fills many lines, a sample of the lines reaches the limit much sooner.
        for step in (_STRIDE, 1):
            later = itertools.islice(source.lines(), len(lines) // 2, None, step)
            yield from _batches(plain_rows(later, separator), places)

    return Preview(grid_of(start, rows, separator), count_rows, columns)


def _batches(rows: Iterable[Sequence[object]], places: Sequence[int]) -> Batches:
    rows, width = iter(rows), max(places)
    while batch := list(itertools.islice(rows, 500)):
        whole = [row for row in batch if len(row) >= width]
        yield [[row[place - 1] for row in whole] for place in places]


def _json_preview(scratch: Source) -> Preview | None:
    if len(scratch.data) < 4 * AGENTS or not scratch.start.lstrip().startswith("["):
        return None
    items = first_items(scratch, scratch.data.index(b"[") + 1)
    first = list(itertools.islice(items, CLUTTER))
    if len(first) < CLUTTER:
        return None
    grid = json_grid(scratch, first)
    if isinstance(first[0], dict):
        keys = list(dict.fromkeys(key for item in first for key in item))
        rows = ([str(item.get(key)) for key in keys] for item in items if isinstance(item, dict))
    else:
        grid = grid if grid.header is None else _without_row_numbers(grid)
        rows = (list(map(str, item)) for item in items if isinstance(item, list))

    def count_rows() -> int:
        return len(first) + sum(1 for _ in itertools.islice(items, _MOST_ROWS))

    return Preview(grid, count_rows, partial(_batches, rows))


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
    name, rows = read_sheet(scratch, _SHEET_BYTES[kind])
    grid = grid_of(scratch, rows[:CLUTTER])
    if kind == "xlsx":
        return Preview(grid, partial(filled_rows, book, name), partial(column_values, book, name))
    filled = [row for _, row in rows if row.count("") < len(row)]
    return Preview(grid, filled.__len__, partial(_batches, filled))

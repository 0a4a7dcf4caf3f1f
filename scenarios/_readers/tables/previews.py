"""A quick look at a long table, so that one past a limit is refused before it is built."""

import csv
import io
import json
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

from allocsim.scenarios._common import InputError, limits
from allocsim.scenarios._readers.tables.delimited import csv_reader, split_rows
from allocsim.scenarios._readers.tables.grid import Grid
from allocsim.scenarios._readers.tables.reading import grid_of, json_grid
from allocsim.scenarios._readers.tables.workbook import column_values, filled_rows, read_sheet
from allocsim.scenarios._readers.text import WORKBOOKS, InputFile, Source

Batches = Iterator[list[list[object]]]  # a stretch of each of some columns, then the next stretch

CLUTTER = 200  # lines of a preview; also the most titles, totals and notes that a table may have
_MOST_ROWS = limits.TASKS + 2 * CLUTTER  # worth counting
_SHEET_BYTES = {"xlsx": 2**19, "ods": 18 * 2**20}  # of ods, only these rows are counted
_SAMPLE_STEP = 13
_BETWEEN_ITEMS = re.compile(r"[\s,:]*")
_PREVIEW_BYTES = 24 * 2**20


@dataclass(frozen=True)
class Preview:
    grid: Grid  # of the first rows; what reading it warns of goes nowhere
    count_rows: Callable[[], int]  # gives a lower bound
    columns: Callable[[Sequence[int]], Batches]  # by their places; a cell may come more than once


@contextmanager
def previewing(source: Source) -> Iterator[None]:
    """Report a ValueError, which tells of a limit. Leave other bad input to the full reading."""
    try:
        yield
    except (InputError, zipfile.BadZipFile, zlib.error, EOFError):
        return
    except ValueError as error:
        raise source.error(str(error)) from None


def check_at_least(count: int, limit: int, what: str) -> None:
    """Refuse a count that is surely over the limit, although it may include some clutter."""
    if count > limit + CLUTTER:
        raise ValueError(f"its {what} are over the limit of {limit:,}; use fewer")


def check_agent_names(names: Iterable[object]) -> None:
    """Refuse too many distinct names, as soon as that many have been seen."""
    distinct: set[object] = set()
    for batch in _batched(names, 10_000):
        distinct.update(batch)
        check_at_least(len(distinct), limits.AGENTS, "agents")


def count_up_to(most: int, items: Iterable[object]) -> int:
    return sum(1 for _ in islice(items, most))


def first_items(source: Source, offset: int) -> Iterator[Any]:
    """Yield the first JSON values from `offset` on: a list's items, or keys and values in turn."""
    text = str(memoryview(source.data)[offset : offset + _PREVIEW_BYTES], "latin-1")
    decoder, at = json.JSONDecoder(), 0
    while between := _BETWEEN_ITEMS.match(text, at):
        try:
            item, at = decoder.raw_decode(text, between.end())
        except (ValueError, RecursionError):
            return
        yield item


def items_of_list(source: Source, key: str) -> Iterator[Any]:
    """Yield the first items of the first JSON list whose key fits the pattern `key`."""
    opening = re.search(rf'"(?:{key})"\s*:\s*\['.encode(), source.data)
    return first_items(source, opening.end()) if opening else iter(())


def preview_of(source: Source) -> Preview | None:
    """Preview a table, or return None if it is small enough to be read in full at once."""
    # Rows that are skipped by name or number may lie beyond the preview.
    skipped = None if isinstance(source.options.skip_rows, list) else source.options.skip_rows
    options = source.options.model_copy(update={"encoding": None, "skip_rows": skipped})
    scratch = Source(source.file, options)
    scratch.data = source.data
    if source.format == "JSON":
        return _json_preview(scratch)
    if source.format in WORKBOOKS:
        return _workbook_preview(scratch)
    if len(source.data) < 2 * limits.AGENTS:
        return None
    lines = _first_lines(source)
    start = Source(InputFile(source.file.name, "".join(lines).encode()), options)
    rows, separator = split_rows(start)
    if separator != " ":
        limits.check_count(source.data.count(separator.encode()), limits.CELLS, "cells")
    if source.check_lines() <= len(lines):
        return None

    def count_rows() -> int:
        filled = (x for x in source.rough_lines() if x[0] not in "#%/" and x.strip(',;|" \t\n'))
        return count_up_to(_MOST_ROWS, filled)

    def columns(places: Sequence[int]) -> Batches:
        # Where each name fills many lines, a sample of the lines reaches the limit much sooner.
        for step in (_SAMPLE_STEP, 1):
            later = islice(source.rough_lines(), len(lines) // 2, None, step)
            yield from _columns_of(_rough_rows(later, separator), places)

    return Preview(grid_of(start, rows, separator), count_rows, columns)


def _first_lines(source: Source) -> list[str]:
    """Return the lines to preview, which are fewer if they are long, and refuse too wide a one."""
    lines: list[str] = []
    size = 0
    for line in islice(source.rough_lines(), CLUTTER):
        check_at_least(max(map(line.count, ",;\t|")), limits.TASKS, "columns")
        if len(line) > 2 * limits.TASKS and not re.search("[,;\t|]", line):
            check_at_least(len(line.split(maxsplit=2 * limits.TASKS)), limits.TASKS, "columns")
        lines.append(line)
        size += len(line)
        if size > 100_000 and len(lines) > 2:
            break
    return lines


def _rough_rows(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    data = (line for line in lines if line[0] not in "#%/")
    with suppress(csv.Error):
        yield from map(str.split, data) if separator == " " else csv_reader(data, separator)


def _batched(items: Iterable[Any], size: int) -> Iterator[list[Any]]:
    items = iter(items)
    while batch := list(islice(items, size)):
        yield batch


def _columns_of(rows: Iterable[Sequence[object]], places: Sequence[int]) -> Batches:
    width = max(places)
    for batch in _batched(rows, 500):
        whole = [row for row in batch if len(row) >= width]
        yield [[row[place - 1] for row in whole] for place in places]


def _json_preview(scratch: Source) -> Preview | None:
    """Preview a long JSON list of rows or records."""
    # A row takes at least 4 bytes, as in `[1],`, so a smaller file cannot have too many.
    if len(scratch.data) < 4 * limits.AGENTS or not scratch.start.lstrip().startswith("["):
        return None
    items = first_items(scratch, scratch.data.index(b"[") + 1)
    first = list(islice(items, CLUTTER))
    if len(first) < CLUTTER:
        return None
    grid = json_grid(scratch, first)
    if isinstance(first[0], dict):
        keys = list(dict.fromkeys(key for item in first for key in item))
        rows = ([str(item.get(key)) for key in keys] for item in items if isinstance(item, dict))
    else:
        if grid.header is not None:  # bare rows were given names, which are not in the file
            bare = grid.only(columns=range(1, grid.width))
            grid = replace(bare, places=[place - 1 for place in bare.places])
        rows = (list(map(str, item)) for item in items if isinstance(item, list))
    count_rest = partial(count_up_to, _MOST_ROWS, items)
    return Preview(grid, lambda: len(first) + count_rest(), partial(_columns_of, rows))


def _workbook_preview(scratch: Source) -> Preview | None:
    if scratch.format == "xls":
        return None  # it has 65,536 rows at most
    book = zipfile.ZipFile(io.BytesIO(scratch.data))
    if sum(member.file_size for member in book.infolist()) < 40 * limits.AGENTS:
        return None  # at about 40 bytes for the shortest row, it cannot have too many
    name, rows = read_sheet(scratch, _SHEET_BYTES[scratch.format])
    grid = grid_of(scratch, rows[:CLUTTER])
    if scratch.format == "xlsx":
        return Preview(grid, partial(filled_rows, book, name), partial(column_values, book, name))
    filled = [row for _, row in rows if row.count("") < len(row)]
    return Preview(grid, lambda: len(filled), partial(_columns_of, filled))

"""The one way to read a table: a rectangle of cells, without the clutter that people leave."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from allocsim.scenarios._common import (
    CELLS,
    InputError,
    check_count,
    clean_name,
    counted,
    listing,
    nearest,
    quote,
)
from allocsim.scenarios._readers.tables.delimited import Rows, split_rows
from allocsim.scenarios._readers.tables.workbook import is_workbook, read_sheet
from allocsim.scenarios._readers.text import Cell, Source, decimal_sign, number_parser, parse_number


@dataclass(frozen=True)
class Grid:
    """`cells` holds text or floats, "" where empty. `numbers` is NaN where a cell is no number."""

    source: Source
    cells: NDArray[np.object_]
    numbers: NDArray[np.float64]
    lines: list[int]  # of each row in the file
    places: list[int]  # of each column in the file, from 1
    header: list[str] | None = None

    @cached_property
    def is_text(self) -> NDArray[np.bool_]:
        text: NDArray[np.bool_] = np.isnan(self.numbers) & (self.cells != "")
        return text

    def row(self, row: int) -> list[str]:
        return [as_name(cell) for cell in self.cells[row]]

    def column(self, column: int) -> list[str]:
        return [as_name(cell) for cell in self.cells[:, column]]

    def title(self, column: int) -> str:
        """How a message names a column."""
        name = self.header[column] if self.header else ""
        return f"column {quote(name) if name else self.places[column]}"

    def only(self, rows: list[int] | None = None, columns: list[int] | None = None) -> "Grid":
        rows = list(range(len(self.lines))) if rows is None else rows
        columns = list(range(len(self.places))) if columns is None else columns
        return Grid(
            self.source,
            self.cells[np.ix_(rows, columns)],
            self.numbers[np.ix_(rows, columns)],
            [self.lines[row] for row in rows],
            [self.places[column] for column in columns],
            self.header and [self.header[column] for column in columns],
        )

    def with_header(self, has_header: bool) -> "Grid":
        """Take the first row as the header, or not. Then leave out the columns to be skipped."""
        grid = self
        if has_header and self.header is None:
            grid = replace(self.only(list(range(1, len(self.lines)))), header=self.row(0))
        if not grid.lines:
            raise self.source.error("there is a header, but no row below it; add the data")
        skipped = {grid.find(column) for column in self.source.options.skip_columns or ()}
        kept = [column for column in range(len(grid.places)) if column not in skipped]
        if not kept:
            raise self.source.error("every column is skipped; skip fewer")
        return grid.only(columns=kept) if skipped else grid

    def find(self, column: int | str) -> int:
        """A column by its name, or by its place in the file."""
        if isinstance(column, int) and column in self.places:
            return self.places.index(column)
        for spelling in (str, str.casefold):
            names = [spelling(name) for name in self.header or ()]
            if spelling(str(column)) in names:
                return names.index(spelling(str(column)))
        hint = nearest(str(column), self.header) if self.header else "give its place, from 1"
        raise self.source.error(f"there is no column {quote(str(column))}; {hint}")

    def titled(self, pattern: str) -> int | None:
        """The first column whose whole name fits `pattern`, in any case."""
        names = self.header or ()
        return next(
            (at for at, name in enumerate(names) if re.fullmatch(pattern, name, re.I)), None
        )

    def cell_error(self, row: int, column: int, problem: str, name: str = "") -> InputError:
        place = f"row {quote(name)}, {self.title(column)}" if name else self.title(column)
        cell = quote(as_name(self.cells[row, column]))
        return self.source.error(f"{place}: {cell} {problem}", self.lines[row])


def as_name(cell: Cell) -> str:
    if isinstance(cell, str):
        return clean_name(cell)
    return str(int(cell)) if cell.is_integer() else repr(cell)


def read_grid(source: Source) -> Grid:
    rows, separator = (read_sheet(source), "") if is_workbook(source) else split_rows(source)
    return grid_of(source, rows, separator)


def grid_of(source: Source, rows: Rows, separator: str = "", *, tidy: bool = True) -> Grid:
    rows = [(line, row) for line, row in _without_skipped(source, rows) if row.count("") < len(row)]
    if not rows:
        raise source.error("there is no table in this file; check that it was saved")
    if tidy:
        rows = _without_title_and_footer(source, rows)
    width = _check_widths(source, rows)
    with source.blamed():
        check_count(len(rows) * width, CELLS, "cells")
    cells = np.full((len(rows), width), "", dtype=object)
    for at, (_, row) in enumerate(rows):
        cells[at, : len(row)] = row[:width]
    parse = number_parser(decimal_sign(source, rows, separator))
    numbers = np.fromiter(map(parse, cells.flat), float, cells.size).reshape(cells.shape) + 0.0
    numbers[np.isinf(numbers)] = np.nan
    grid = Grid(source, cells, numbers, [line for line, _ in rows], list(range(1, width + 1)))
    used = (cells != "").any(axis=0)
    return grid if used.all() else grid.only(columns=used.nonzero()[0].tolist())


def _without_skipped(source: Source, rows: Rows) -> Rows:
    skipped = source.options.skip_rows
    if skipped is None:
        return rows
    if isinstance(skipped, int):
        return [(line, row) for line, row in rows if line > skipped]
    keys = [{line, *map(as_name, row[:3] + row[-1:])} for line, row in rows]
    if unknown := set(skipped).difference(*keys):
        missing = listing(sorted(map(str, unknown)))
        raise source.error(f"there is no row {missing} to skip; give its line number or its name")
    return [entry for entry, own in zip(rows, keys, strict=True) if own.isdisjoint(skipped)]


def _filled(row: list[Cell]) -> list[int]:
    return [place for place, cell in enumerate(row) if cell != ""]


def _has_number(row: list[Cell]) -> bool:
    return any(not isinstance(c, str) or (c[:1].isdigit() and _is_number(c)) for c in row)


def _is_number(cell: str) -> bool:
    return any(not np.isnan(parse_number(cell, sign)) for sign in ".,")


def _without_title_and_footer(source: Source, rows: Rows) -> Rows:
    """Short lines of text above a table, and lone lines of text below it after a gap."""
    spans = [_filled(row) for _, row in rows[:100]]
    usual_end = Counter(span[-1] for span in reversed(spans)).most_common(1)[0][0]
    fullest = max(map(len, spans))
    start = 0
    for at, (line, row) in enumerate(rows[: min(len(rows) - 1, 30)]):
        span, (next_line, next_row) = spans[at], rows[at + 1]
        is_short = span[-1] < usual_end or len(span) < fullest - 1
        if _has_number(row[: span[0] + 1]) or not (len(span) <= 2 or not _has_number(row)):
            break
        is_set_apart = next_line > line + 1 and len(span) <= 2 and _has_number(rows[-1][1])
        if not (is_short or is_set_apart or len(span) <= 2 or len(row) != len(next_row)):
            break
        # "Version, 2" could be an agent's row, unless a header follows it.
        header_follows = not _has_number(next_row) and len(spans[at + 1]) >= fullest - 1
        is_lone_text = is_short and len(span) == 1 and span[0] == 0 and start == at
        is_prose = len(row) != len(next_row) and next_line > line + 1 and not _has_number(row)
        if is_lone_text or is_prose or (header_follows and (is_short or is_set_apart)):
            start = at + 1
    end = len(rows)
    for at in range(len(rows) - 1, max(start + 1, len(rows) - 10), -1):
        if fullest < 2 or len(_filled(rows[at][1])) > 1 or _has_number(rows[at][1]):
            break
        if rows[at][0] > rows[at - 1][0] + 1:
            end = at
    for what, left_out in (("above", rows[:start]), ("below", rows[end:])):
        if left_out:
            first = quote(" ".join(filter(None, map(as_name, left_out[0][1]))))
            source.note(
                f"left out {counted(len(left_out), 'line')} {what} the table, from {first}."
            )
    return rows[start:end]


def _check_widths(source: Source, rows: Rows) -> int:
    """A missing cell is a slip, where an empty one says something. Returns the table's width."""
    first_line, first = rows[0]
    others = {len(row) for _, row in rows[1:]}
    if others == {len(first) + 1} and all(
        _is_name(row[0]) and row[-1] != "" for _, row in rows[1:]
    ):
        first.insert(0, "")  # as R writes it: no title over the names
    width = _filled(first)[-1] + 1 if others - {len(first)} else len(first)
    for line, row in rows:
        if len(row) < width or any(cell != "" for cell in row[max(width, len(first)) :]):
            odd = first_line if len(others) == 1 and len(rows) > 2 else line
            raise source.error(
                f"this row has {counted(len(row), 'cell')}, but line {first_line} has {len(first)}"
                f"; give every row as many, or {source.remedy(f'skip_rows = [{odd}]')}",
                line,
            )
    return max(width, *(_filled(row)[-1] + 1 for _, row in rows if len(row) > width), 0)


def _is_name(cell: Cell) -> bool:
    return isinstance(cell, str) and cell != "" and not _is_number(cell)

"""The one way to read a table: a rectangle of cells, without the clutter that people leave."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from allocsim.network._base import parse_duration
from allocsim.scenarios._common import CELLS, InputError, check_count, counted, nearest, quote
from allocsim.scenarios._readers.tables.clutter import (
    as_name,
    filled,
    with_one_header,
    without_skipped,
    without_title_and_footer,
)
from allocsim.scenarios._readers.tables.delimited import Rows, split_rows
from allocsim.scenarios._readers.tables.workbook import is_workbook, read_sheet
from allocsim.scenarios._readers.text import Cell, Source, decimal_sign, is_number, number_parser

_NO_VALUE = re.compile(r"[-+−]?(nan|inf|infinity|∞)|n/?a|<na>|null|none|[-–—?]|#[\w/]+[!?a]", re.I)
_DURATION = re.compile(r"(.*\d) ?(us|µs|ms|s)", re.I)


@dataclass(frozen=True)
class Grid:
    """`cells` holds text or floats, "" where empty. `numbers` is NaN where a cell is no number.

    Its lines and columns stand in the source's ledger until a reader says that it uses them.
    """

    source: Source
    cells: NDArray[np.object_]
    numbers: NDArray[np.float64]
    lines: list[int]  # of each row in the file
    places: list[int]  # of each column in the file, from 1
    header: list[str] | None = None
    blank_lines: tuple[int, ...] = ()  # that have cells, all of them empty
    blank_places: tuple[int, ...] = ()
    has_short_header: bool = False  # the other rows end in one more cell, which is empty

    @cached_property
    def is_text(self) -> NDArray[np.bool_]:
        text: NDArray[np.bool_] = np.isnan(self.numbers) & (self.cells != "")
        return text

    @cached_property
    def is_word(self) -> NDArray[np.bool_]:
        """Text that could be a name, unlike "nan" and the other ways to write no value."""
        markers = getattr(self.source.options, "missing", None) or ()
        texts = self.cells[self.is_text].tolist()
        gaps = {text for text in set(texts) if text in markers or _NO_VALUE.fullmatch(str(text))}
        words = self.is_text.copy()
        words[self.is_text] = [text not in gaps for text in texts]
        return words

    def use(self, columns: Iterable[int] | None = None) -> None:
        """Account for these columns, or else for all, and for the rows that this grid has."""
        places = self.places if columns is None else [self.places[c] for c in columns]
        self.source.ledger.settle("column", places)
        self.source.ledger.settle("line", self.lines)

    def with_parts(self, pattern: re.Pattern[str]) -> tuple["Grid", dict[tuple[int, int], str]]:
        """Text that fits becomes the number in its first group. Also gives the second groups."""
        texts = zip(np.argwhere(self.is_text).tolist(), self.cells[self.is_text], strict=True)
        found = {
            (row, column): match
            for (row, column), text in texts
            if (match := pattern.fullmatch(str(text))) and is_number(match[1])
        }
        if not found:
            return self, {}
        parts: Rows = [(self.lines[row], [match[1]]) for (row, _), match in found.items()]
        parse, numbers = number_parser(decimal_sign(self.source, parts, "")), self.numbers.copy()
        for place, match in found.items():
            numbers[place] = parse(match[1])
        return replace(self, numbers=numbers), {place: m[2] for place, m in found.items()}

    def with_durations(self, unit: str) -> "Grid":
        """Cells such as 40ms become numbers of this unit."""
        grid, units = self.with_parts(_DURATION)
        for place, own in units.items():
            grid.numbers[place] *= parse_duration(f"1{own.lower()}") / parse_duration(f"1{unit}")
        return grid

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
        return replace(
            self,
            cells=self.cells[np.ix_(rows, columns)],
            numbers=self.numbers[np.ix_(rows, columns)],
            lines=[self.lines[row] for row in rows],
            places=[self.places[column] for column in columns],
            header=self.header and [self.header[column] for column in columns],
        )

    def with_header(self, has_header: bool) -> "Grid":
        """Take the first row as the header, or not. Then leave out the columns to be skipped."""
        grid = self
        if has_header and self.header is None:
            grid = replace(self.only(list(range(1, len(self.lines)))), header=self.row(0))
            self.source.ledger.settle("line", self.lines[:1])
        self.source.ledger.entitle("column", zip(grid.places, grid.header or (), strict=False))
        if not grid.lines:
            raise self.source.error("there is a header, but no row below it; add the data")
        skipped = {grid.find(column) for column in self.source.options.skip_columns or ()}
        self.source.ledger.settle("column", [grid.places[column] for column in skipped])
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


def read_grid(source: Source) -> Grid:
    rows, separator = (read_sheet(source)[1], "") if is_workbook(source) else split_rows(source)
    return grid_of(source, rows, separator)


def grid_of(source: Source, rows: Rows, separator: str = "", *, tidy: bool = True) -> Grid:
    rows = without_skipped(source, rows)
    blank_lines = tuple(line for line, row in rows if 0 < len(row) == row.count(""))
    rows = [(line, row) for line, row in rows if row.count("") < len(row)]
    if not rows:
        raise source.error("there is no table in this file; check that it was saved")
    if tidy:
        rows = without_title_and_footer(source, with_one_header(source, rows))
    width = _check_widths(source, rows)
    has_short_header = {len(row) for _, row in rows[1:]} == {len(rows[0][1]) + 1}
    with source.blamed():
        check_count(len(rows) * width, CELLS, "cells")
    cells = np.full((len(rows), width), "", dtype=object)
    for at, (_, row) in enumerate(rows):
        cells[at, : len(row)] = row[:width]
    parse = number_parser(decimal_sign(source, rows, separator))
    numbers = np.fromiter(map(parse, cells.flat), float, cells.size).reshape(cells.shape) + 0.0
    numbers[np.isinf(numbers)] = np.nan
    used = (cells != "").any(axis=0)
    grid = Grid(
        source,
        cells,
        numbers,
        [line for line, _ in rows],
        list(range(1, width + 1)),
        blank_lines=blank_lines,
        blank_places=tuple(((~used).nonzero()[0] + 1).tolist()),
        has_short_header=has_short_header,
    )
    grid = grid if used.all() else grid.only(columns=used.nonzero()[0].tolist())
    source.ledger.enter("line", grid.lines)
    source.ledger.enter("column", grid.places)
    return grid


def _check_widths(source: Source, rows: Rows) -> int:
    """A missing cell is a slip, where an empty one says something. Returns the table's width."""
    first_line, first = rows[0]
    others = {len(row) for _, row in rows[1:]}
    is_longer = others == {len(first) + 1} and any(row[-1] != "" for _, row in rows[1:])
    if is_longer and all(_is_name(row[0]) for _, row in rows[1:]):
        first.insert(0, "")  # as R writes it: no title over the names
    width = filled(first)[-1] + 1 if others - {len(first)} else len(first)
    for line, row in rows:
        if len(row) < width or any(cell != "" for cell in row[max(width, len(first)) :]):
            odd = first_line if len(others) == 1 and len(rows) > 2 else line
            raise source.error(
                f"this row has {counted(len(row), 'cell')}, but line {first_line} has {len(first)}"
                f"; give every row as many, or {source.remedy(f'skip_rows = [{odd}]')}",
                line,
            )
    return max(width, *(filled(row)[-1] + 1 for _, row in rows if len(row) > width), 0)


def _is_name(cell: Cell) -> bool:
    return isinstance(cell, str) and cell != "" and not is_number(cell)

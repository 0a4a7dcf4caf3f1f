"""The one way to read a table: a rectangle of cells, without the clutter that people leave."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from allocsim.network._base import parse_duration
from allocsim.scenarios._common import CELLS, InputError, counted, nearest, quote
from allocsim.scenarios._readers.tables import clutter
from allocsim.scenarios._readers.tables.delimited import split_rows
from allocsim.scenarios._readers.tables.names import as_name, fits
from allocsim.scenarios._readers.tables.workbook import read_sheet
from allocsim.scenarios._readers.text import (
    WORKBOOKS,
    Rows,
    Source,
    decimal_sign,
    is_number,
    number_parser,
)

_NO_VALUE = re.compile(r"[-+−]?(nan|inf|infinity|∞)|n/?a|<na>|null|none|[-–—?]|#[\w/]+[!?a]", re.I)
_DURATION = re.compile(r"(.*\d) ?(us|µs|ms|s)", re.I)


@dataclass(frozen=True)
class Grid:
    """A table whose lines and columns stand in the source's ledger until a reader uses them."""

    source: Source
    cells: NDArray[np.object_]  # text or floats, and "" where empty
    numbers: NDArray[np.float64]  # NaN where a cell is no number
    lines: list[int]  # of each row in the file
    places: list[int]  # of each column in the file, from 1
    header: list[str] | None = None
    blank_lines: tuple[int, ...] = ()  # that have cells, all of them empty
    blank_places: tuple[int, ...] = ()
    has_short_header: bool = False  # the other rows end in one more cell, which is empty

    @property
    def height(self) -> int:
        return len(self.lines)

    @property
    def width(self) -> int:
        return len(self.places)

    @cached_property
    def is_text(self) -> NDArray[np.bool_]:
        return np.asarray(np.isnan(self.numbers) & (self.cells != ""))

    @cached_property
    def is_word(self) -> NDArray[np.bool_]:
        """Mark the text that could be a name, unlike "nan" and other signs of no value."""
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

    def with_suffixed(self, pattern: re.Pattern[str]) -> tuple["Grid", dict[tuple[int, int], str]]:
        """Read cells such as "40 ms", in which `pattern` finds a number and a suffix, as numbers.

        Return the new grid, and each suffix by its row and column.
        """
        texts = zip(np.argwhere(self.is_text).tolist(), self.cells[self.is_text], strict=True)
        found = {
            (row, column): match
            for (row, column), text in texts
            if (match := pattern.fullmatch(str(text))) and is_number(match[1])
        }
        if not found:
            return self, {}
        bare: Rows = [(self.lines[row], [match[1]]) for (row, _), match in found.items()]
        parse = number_parser(decimal_sign(self.source, bare))
        numbers = self.numbers.copy()
        for cell, match in found.items():
            numbers[cell] = parse(match[1])
        return replace(self, numbers=numbers), {cell: match[2] for cell, match in found.items()}

    def with_durations(self, unit: str) -> "Grid":
        """Read cells such as 40ms as numbers of `unit`."""
        grid, units = self.with_suffixed(_DURATION)
        for cell, own in units.items():
            grid.numbers[cell] *= parse_duration(f"1{own.lower()}") / parse_duration(f"1{unit}")
        return grid

    def row(self, row: int) -> list[str]:
        return [as_name(cell) for cell in self.cells[row]]

    def column(self, column: int) -> list[str]:
        return [as_name(cell) for cell in self.cells[:, column]]

    def joined(self, columns: list[int]) -> list[str]:
        """Return each row's name, which is made of its cells in these columns."""
        parts = zip(*map(self.column, columns), strict=True)
        return [" ".join(filter(None, row)) for row in parts]

    def title(self, column: int) -> str:
        return self.header[column] if self.header else ""

    def mention(self, column: int) -> str:
        """Name a column for a message: by its title, or else by its place in the file."""
        return f"column {quote(self.title(column)) if self.title(column) else self.places[column]}"

    def only(
        self, rows: Iterable[int] | None = None, columns: Iterable[int] | None = None
    ) -> "Grid":
        rows = list(range(self.height) if rows is None else rows)
        columns = list(range(self.width) if columns is None else columns)
        return replace(
            self,
            cells=self.cells[np.ix_(rows, columns)],
            numbers=self.numbers[np.ix_(rows, columns)],
            lines=[self.lines[row] for row in rows],
            places=[self.places[column] for column in columns],
            header=self.header and [self.header[column] for column in columns],
        )

    def without_first_row(self) -> "Grid":
        return self.only(rows=range(1, self.height))

    def with_header(self, has_header: bool) -> "Grid":
        """Take the first row as the header, or not. Then leave out the columns to be skipped."""
        grid, ledger = self, self.source.ledger
        if has_header and self.header is None:
            grid = replace(self.without_first_row(), header=self.row(0))
            ledger.settle("line", self.lines[:1])
        ledger.add_titles("column", zip(grid.places, grid.header or (), strict=False))
        if not grid.lines:
            raise self.source.error("there is a header, but no row below it; add the data")
        skipped = {grid.find(column) for column in self.source.options.skip_columns or ()}
        ledger.settle("column", [grid.places[column] for column in skipped])
        kept = [column for column in range(grid.width) if column not in skipped]
        if not kept:
            raise self.source.error("every column is skipped; skip fewer")
        return grid.only(columns=kept) if skipped else grid

    def find(self, column: int | str) -> int:
        """Return the index of a column that the user gave by its title or its place in the file."""
        if isinstance(column, int) and column in self.places:
            return self.places.index(column)
        for spelling in (str, str.casefold):
            names = [spelling(name) for name in self.header or ()]
            if spelling(str(column)) in names:
                return names.index(spelling(str(column)))
        hint = nearest(str(column), self.header) if self.header else "give its place, from 1"
        raise self.source.error(f"there is no column {quote(str(column))}; {hint}")

    def titled(self, *patterns: str) -> int | None:
        """Return the first column whose title fits a pattern. Earlier patterns are preferred."""
        titles = list(enumerate(self.header or ()))
        return next((at for each in patterns for at, title in titles if fits(each, title)), None)

    def cell_error(self, row: int, column: int, problem: str, name: str = "") -> InputError:
        place = f"row {quote(name)}, {self.mention(column)}" if name else self.mention(column)
        cell = quote(as_name(self.cells[row, column]))
        return self.source.error(f"{place}: {cell} {problem}", self.lines[row])

    def refuse(
        self, column: int, is_bad: ArrayLike, problem: str, names: Sequence[str] = ()
    ) -> None:
        """Raise an error for a column's first bad cell, if it has one. `names` are the rows'."""
        if np.any(is_bad):
            row = int(np.argmax(is_bad))
            raise self.cell_error(row, column, problem, names[row] if names else "")


def read_grid(source: Source) -> Grid:
    """Read the table in a workbook, or in delimited text."""
    if source.format in WORKBOOKS:
        _, rows = read_sheet(source)
        return grid_of(source, rows)
    return grid_of(source, *split_rows(source))


def grid_of(source: Source, rows: Rows, separator: str = "", *, tidy: bool = True) -> Grid:
    """Build a grid without the empty rows and columns, and if `tidy`, without titles and notes."""
    rows = clutter.without_skipped(source, rows)
    blank_lines = tuple(line for line, row in rows if 0 < len(row) == row.count(""))
    rows = [(line, row) for line, row in rows if row.count("") < len(row)]
    if not rows:
        raise source.error("there is no table in this file; check that it was saved")
    if tidy:
        rows = clutter.without_title_and_footer(source, clutter.with_one_header(source, rows))
    width = _checked_width(source, rows)
    source.check_count(len(rows) * width, CELLS, "cells")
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
        lines=[line for line, _ in rows],
        places=list(range(1, width + 1)),
        blank_lines=blank_lines,
        blank_places=tuple((np.flatnonzero(~used) + 1).tolist()),
        has_short_header={len(row) for _, row in rows[1:]} == {len(rows[0][1]) + 1},
    )
    grid = grid if used.all() else grid.only(columns=np.flatnonzero(used).tolist())
    source.ledger.enter("line", grid.lines)
    source.ledger.enter("column", grid.places)
    return grid


def _checked_width(source: Source, rows: Rows) -> int:
    """Return the table's width, and refuse a row that lacks cells or has too many.

    R writes no title over the names, so such a header is given an empty one.
    """
    first_line, first = rows[0]
    widths = {len(row) for _, row in rows[1:]}
    are_longer = widths == {len(first) + 1} and any(row[-1] != "" for _, row in rows[1:])
    names = (row[0] for _, row in rows[1:])
    if are_longer and all(isinstance(name, str) and name and not is_number(name) for name in names):
        first.insert(0, "")
    width = clutter.filled(first)[-1] + 1 if widths - {len(first)} else len(first)
    for line, row in rows:
        if len(row) < width or any(cell != "" for cell in row[len(first) :]):
            odd = first_line if len(widths) == 1 and len(rows) > 2 else line
            raise source.error(
                f"this row has {counted(len(row), 'cell')}, but line {first_line} has {len(first)}"
                f"; give every row as many, or {source.remedy(f'skip_rows = [{odd}]')}",
                line,
            )
    return max([width, *(clutter.filled(row)[-1] + 1 for _, row in rows if len(row) > width)])

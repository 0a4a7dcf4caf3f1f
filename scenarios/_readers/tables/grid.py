"""A table as a rectangle of cells, each of which may be a title, a name or a number."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocsim.network._base import parse_duration
from allocsim.scenarios._common import InputError, clean_name, nearest, quote
from allocsim.scenarios._readers.text import Cell, Rows, Source, is_number, parse_number, some_of

_Indices = Sequence[int]
_ENOUGH_VOTES = 200
_INVISIBLE = re.compile("[\xad\u200b\u200e\u200f\u2060\ufeff]")
_NO_VALUE = re.compile(r"[-+−]?(nan|inf|infinity|∞)|n/?a|<na>|null|none|[-–—?]|#[\w/]+[!?a]", re.I)
_DURATION = re.compile(r"(.*\d) ?(us|µs|ms|s)", re.I)


class Percentage(float):
    """A workbook's number that is shown times 100, with a percent sign."""


class Title:
    """Patterns of the titles that tell what a column holds."""

    _WORKER = "agent|robot|worker|drone|uav|vehicle|machine|model|node|person|player|employee|staff"
    AGENT = rf"({_WORKER})s?([ _-]?(id|name))?"
    TASK = r"(task|job|target|dataset|benchmark|item)s?([ _-]?(id|name))?"
    ID = r"id|.*[ _-]id|.+(?-i:I[Dd])|rank|#|no\.?|nr\.?|number|index|idx|row|unnamed: ?0"
    NAME = rf"|name|label|who|{ID}|({AGENT}|{TASK}|from)( ?[/\\].*)?"
    _TOTAL_WORD = (
        r"totals?|totale|totaal|subtotal|sum|summe|suma|somme|gesamt|average|avg|mean|mittelwert|"
        r"moyenne|итого|всего|合计|合計|总计|합계"
    )
    SURELY_TOTAL = rf"((grand|row|column|col)[ _])?({_TOTAL_WORD})([\W_].*)?"
    TOTAL = rf"{SURELY_TOTAL}|all|overall|.*[\W_]({_TOTAL_WORD})|.*total.*"
    DELAY = r"(?P<delay>delay|latency|rtt)(?:[ _(\[]*(?P<unit>us|µs|ms|s)[)\]]?)?"
    _IN_PERCENT = r"[ _(\[]*(?P<pct>%|pct|percent)?[)\]]?"
    QUALITY = re.compile(rf"(?i){DELAY}|(packet[ _]?)?(?P<loss>loss|pdr)([ _]?rate)?{_IN_PERCENT}")
    QUALITY_HINT = 'A link\'s delay and loss are read from titles such as "delay_ms" and "loss".'
    LATITUDE = "lat|latitude"
    LONGITUDE = "lon|lng|long|longitude"
    UNIT = r"( ?[(\[].*[)\]]|[ _](m|s|deg|mps))?"  # may follow a title, as in "x (m)" or "x_m"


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
        """Mark the rows and these columns, or else all, as used, so that no warning names them."""
        places = self.places if columns is None else [self.places[c] for c in columns]
        self.source.ledger.settle("column", places)
        self.source.ledger.settle("line", self.lines)

    def with_suffixed(self, pattern: re.Pattern[str]) -> tuple["Grid", dict[tuple[int, int], str]]:
        """Read cells such as "40 ms", in which `pattern` finds a number and a suffix, as numbers.

        Return the new grid, and each suffix by its row and column.
        """
        tried = map(pattern.fullmatch, map(str, self.cells[self.is_text]))
        matches = zip(np.argwhere(self.is_text).tolist(), tried, strict=True)
        found = {(row, at): match for (row, at), match in matches if match and is_number(match[1])}
        if not found:
            return self, {}
        bare: Rows = [(self.lines[row], [match[1]]) for (row, _), match in found.items()]
        parse = number_parser(self.source, bare)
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

    def only(self, rows: _Indices | None = None, columns: _Indices | None = None) -> "Grid":
        """Return the part of the grid in these rows and columns. None stands for all of them."""
        rows = range(self.height) if rows is None else rows
        columns = range(self.width) if columns is None else columns
        block = np.ix_(rows, columns)
        part = replace(self, cells=self.cells[block], numbers=self.numbers[block])
        lines, places = [self.lines[at] for at in rows], [self.places[at] for at in columns]
        header = None if self.header is None else [self.header[at] for at in columns]
        return replace(part, lines=lines, places=places, header=header)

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

    def refuse(self, column: int, is_bad: Any, problem: str, names: Sequence[str] = ()) -> None:
        """Raise an error for a column's first bad cell, if it has one. `names` are the rows'."""
        if np.any(is_bad):
            row = int(np.argmax(is_bad))
            raise self.cell_error(row, column, problem, names[row] if names else "")


def fits(pattern: str, name: str) -> bool:
    return bool(re.fullmatch(pattern, name, re.IGNORECASE))


def as_name(cell: Cell) -> str:
    if isinstance(cell, str):
        return clean_name(cell)
    return str(int(cell)) if cell.is_integer() else repr(cell)


def one_spelling(source: Source, names: Sequence[str]) -> list[str]:
    """Spell names that look the same like the first of them. Warn of those that nearly do."""
    by_look: dict[str, str] = {}
    looks = {name: " ".join(_INVISIBLE.sub("", name).split()) for name in dict.fromkeys(names)}
    spelling = {name: by_look.setdefault(look, name) for name, look in looks.items()}
    merged = dict.fromkeys(first for name, first in spelling.items() if name != first)
    if merged:
        how = "with other spaces or invisible characters, which were taken for the same name"
        source.note(f"{some_of('name', merged)}: also written {how}.")
    by_case: dict[str, list[str]] = {}
    for look, name in by_look.items():
        folded = unicodedata.normalize("NFKC", look).casefold().rstrip(".,;:")
        by_case.setdefault(folded, []).append(name)
    alike = [name for group in by_case.values() if len(group) > 1 for name in group]
    if alike:
        source.note(f"the {some_of('name', alike)} differ only in case or form, but count apart.")
    return [spelling[name] for name in names]


def number_parser(source: Source, rows: Rows, separator: str = "") -> Callable[[Cell], float]:
    """Make a quick `parse_number` for these rows' cells, which tries the built-in `float` first."""
    decimal = source.options.decimal or _decimal_sign(source, rows, separator)

    def parse(cell: Cell) -> float:
        if not isinstance(cell, str):
            return cell
        if decimal == "." or "." not in cell:
            try:
                return math.nan if "_" in cell else float(cell.replace(decimal, "."))
            except ValueError:
                pass
        may_be_number = cell[:1].isdigit() or cell[:1] in "+-−.,$€£¥"
        return parse_number(cell, decimal) if may_be_number else math.nan

    return parse


def _decimal_sign(source: Source, rows: Rows, separator: str) -> str:
    """Return the decimal sign that most numbers show. Raise if all are ambiguous, like 1,234."""
    votes = {".": 0, ",": 0}
    doubtful: dict[str, tuple[int, str]] = {}  # by sign, the first line and cell such as 1,234
    has_whole = False
    for line, row in rows:
        for cell in row:
            if not isinstance(cell, str):
                continue
            has_whole |= cell.isdigit() and cell != "0"
            if "," in cell or "." in cell:
                fitting = [sign for sign in ".," if not math.isnan(parse_number(cell, sign))]
                if len(fitting) == 1:
                    votes[fitting[0]] += 1
                elif fitting:
                    doubtful.setdefault("," if "," in cell else ".", (line, cell))
        if max(votes.values()) > _ENOUGH_VOTES:
            break
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    # Semicolons come from countries where 1.234 beside 987 may well be a thousand and more.
    doubt = doubtful.get(",") or (doubtful.get(".") if separator == ";" and has_whole else None)
    if doubt:
        line, cell = doubt
        remedy = source.remedy('decimal = "."', 'decimal = ","')
        raise source.error(f"{quote(cell)} may be a decimal or thousands; {remedy}", line)
    return "."

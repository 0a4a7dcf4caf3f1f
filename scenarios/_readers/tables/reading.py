"""From a file of any kind to a grid, without the clutter that people leave around their data."""

import json
import math
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from allocsim.scenarios._common import counted, limits, listing, numbered, quote
from allocsim.scenarios._readers.tables.delimited import split_rows
from allocsim.scenarios._readers.tables.grid import Grid, Title, as_name, fits, number_parser
from allocsim.scenarios._readers.tables.workbook import read_sheet
from allocsim.scenarios._readers.text import WORKBOOKS, Cell, Rows, Source, is_number, read_json

_OWN_NAMES = "agents", "tasks"
_NAMES_BY_VALUES = {"values": _OWN_NAMES, "rewards": _OWN_NAMES, "data": ("index", "columns")}
_SHAPES = 'a list of rows or records, {"agents", "tasks", "values"}, or {agent: {task: value}}'
_MOST_TITLE_LINES = 30
_MOST_LEVELS = _MOST_FOOTER_LINES = 10


def read_table(source: Source) -> Grid:
    """Read the table in delimited text, in a workbook, or in a JSON list."""
    return plain_grid(source, read_json(source)) if source.format == "JSON" else read_grid(source)


def plain_grid(source: Source, document: Any) -> Grid:
    """Make a grid of a list of rows, or of a list of records, whose keys become its header."""
    if _is_list_of(list, document):
        return _grid_of_json(source, document)
    if _is_list_of(dict, document):
        titles, rows = _as_rows(source, document)
        return _grid_with_header(source, [titles, *rows])
    raise source.error(f"this JSON is not a table; give {_SHAPES}")


def json_grid(source: Source, document: Any) -> Grid:
    """Make a grid of rewards. Where the shape tells the names, they become its first column."""
    if _is_list_of(list, document) and not any(row and isinstance(row[0], str) for row in document):
        return _named(source, document)
    if not isinstance(document, dict):
        return plain_grid(source, document)
    for values, (agents, tasks) in _NAMES_BY_VALUES.items():
        if _is_list_of(list, document.get(values)):
            source.ledger.settle("key", (values, agents, tasks))
            return _named(source, document[values], document.get(agents), document.get(tasks))
    if "schema" in document and _is_list_of(dict, document.get("data")):  # pandas' orient="table"
        source.ledger.settle("key", ("schema", "data"))
        return plain_grid(source, document["data"])
    inner = list(document.values())
    if not (_is_list_of(list, inner) or _is_list_of(dict, inner)):
        raise source.error(f"this JSON is not a table; give {_SHAPES}")
    source.ledger.settle("key", document)
    if getattr(source.options, "layout", None) is None:
        remedy = source.remedy('layout = "agents-in-columns"', otherwise="swap them")
        source.note(f"took the outer keys as agents; if they are tasks, {remedy}.")
    titles, rows = _as_rows(source, inner) if _is_list_of(dict, inner) else (None, inner)
    return _named(source, rows, list(document), titles)


def _is_list_of(kind: type, items: Any) -> bool:
    return isinstance(items, list) and bool(items) and all(isinstance(item, kind) for item in items)


def _as_rows(source: Source, records: list[dict[str, Any]]) -> tuple[list[str], list[list[Any]]]:
    """Return all the keys of the records, and each record as a row with a value for each key."""
    keys = list(dict.fromkeys(key for record in records for key in record))
    source.check_count(len(keys) * len(records), limits.CELLS, "cells")
    return keys, [[record.get(key) for key in keys] for record in records]


def _named(source: Source, rows: list[list[Any]], names: Any = None, titles: Any = None) -> Grid:
    """Put names before the rows and titles above them. Either is numbered if it is not given."""
    names, titles = names or numbered(len(rows)), titles or numbered(len(rows[0]))
    are_lists = isinstance(names, list | tuple) and isinstance(titles, list | tuple)
    if not are_lists or len(names) != len(rows):
        raise source.error(f"there are {counted(len(rows), 'row')}; give a list of as many names")
    for number, row in enumerate(rows, 1):
        if len(row) != len(titles):
            values = counted(len(row), "value")
            raise source.error(f"row {number} has {values}, not {len(titles)}; mend it")
    named_rows = ([name, *row] for name, row in zip(names, rows, strict=True))
    return _grid_with_header(source, [["name", *titles], *named_rows])


def _grid_with_header(source: Source, rows: list[list[Any]]) -> Grid:
    grid = _grid_of_json(source, rows)
    if grid.height < 2:
        raise source.error("every record is empty; add the data")
    return replace(grid.without_first_row(), header=grid.row(0))


def _grid_of_json(source: Source, rows: list[list[Any]]) -> Grid:
    # JSON has no lines to speak of, so rows are named in messages by their names alone.
    return grid_of(source, [(0, [_as_cell(value) for value in row]) for row in rows], tidy=False)


def _as_cell(value: Any) -> Cell:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, str):
        return as_name(value)
    is_finite = type(value) in (int, float) and abs(value) < 1e308  # so that a float holds it
    return float(value) if is_finite else json.dumps(value)


def read_grid(source: Source) -> Grid:
    """Read the table in a workbook, or in delimited text."""
    if source.format in WORKBOOKS:
        _, rows = read_sheet(source)
        return grid_of(source, rows)
    return grid_of(source, *split_rows(source))


def grid_of(source: Source, rows: Rows, separator: str = "", *, tidy: bool = True) -> Grid:
    """Build a grid without the empty rows and columns, and if `tidy`, without titles and notes."""
    rows = _without_skipped(source, rows)
    blank_lines = tuple(line for line, row in rows if 0 < len(row) == row.count(""))
    rows = [(line, row) for line, row in rows if row.count("") < len(row)]
    if not rows:
        raise source.error("there is no table in this file; check that it was saved")
    if tidy:
        rows = _without_title_and_footer(source, _with_one_header(source, rows))
    width = _checked_width(source, rows)
    source.check_count(len(rows) * width, limits.CELLS, "cells")
    cells = np.full((len(rows), width), "", dtype=object)
    for at, (_, row) in enumerate(rows):
        cells[at, : len(row)] = row[:width]
    parse = number_parser(source, rows, separator)
    numbers = np.fromiter(map(parse, cells.flat), float, cells.size).reshape(cells.shape) + 0.0
    numbers[np.isinf(numbers)] = np.nan
    used = (cells != "").any(axis=0)
    lines, places = [line for line, _ in rows], list(range(1, width + 1))
    grid = Grid(source, cells, numbers, lines, places, blank_lines=blank_lines)
    is_short = {len(row) for _, row in rows[1:]} == {len(rows[0][1]) + 1}
    blank_places = tuple((np.flatnonzero(~used) + 1).tolist())
    grid = replace(grid, blank_places=blank_places, has_short_header=is_short)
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
    width = _filled(first)[-1] + 1 if widths - {len(first)} else len(first)
    for line, row in rows:
        if len(row) < width or any(cell != "" for cell in row[len(first) :]):
            odd = first_line if len(widths) == 1 and len(rows) > 2 else line
            remedy = f"give every row as many, or {source.remedy(f'skip_rows = [{odd}]')}"
            sizes = f"{counted(len(row), 'cell')}, but line {first_line} has {len(first)}"
            raise source.error(f"this row has {sizes}; {remedy}", line)
    return max([width, *(_filled(row)[-1] + 1 for _, row in rows if len(row) > width)])


def _without_skipped(source: Source, rows: Rows) -> Rows:
    """Apply `skip_rows`, which counts the lines at the top, or lists lines and names of rows."""
    skipped = source.options.skip_rows
    if skipped is None:
        return rows
    if isinstance(skipped, int):
        return [(line, row) for line, row in rows if line > skipped]
    keys = [{line, *map(as_name, row[:3] + row[-1:])} for line, row in rows]  # where names stand
    unknown = set(skipped).difference(*keys)
    if unknown:
        missing = listing(sorted(map(str, unknown)))
        raise source.error(f"there is no row {missing} to skip; give its line number or its name")
    return [entry for entry, own in zip(rows, keys, strict=True) if own.isdisjoint(skipped)]


def _filled(row: list[Cell]) -> list[int]:
    """Return the indices of the cells that are not empty."""
    return [at for at, cell in enumerate(row) if cell != ""]


def _has_number(row: list[Cell]) -> bool:
    likely = (cell for cell in row if not isinstance(cell, str) or cell.lstrip("-−")[:1].isdigit())
    return any(not isinstance(cell, str) or is_number(cell) for cell in likely)


def _without_title_and_footer(source: Source, rows: Rows) -> Rows:
    """Drop short lines of text above a table, and lone lines of text below it after a gap."""
    spans = [_filled(row) for _, row in rows[:100]]
    start, end = _count_title_rows(rows, spans), len(rows)
    has_columns = max(map(len, spans)) > 1
    for at in range(len(rows) - 1, max(start + 1, len(rows) - _MOST_FOOTER_LINES), -1):
        (line_above, _), (line, row) = rows[at - 1 : at + 1]
        if not has_columns or len(_filled(row)) > 1 or _has_number(row):
            break
        if line > line_above + 1:
            end = at
    for side, dropped in (("above", rows[:start]), ("below", rows[end:])):
        if dropped:
            first = quote(" ".join(filter(None, map(as_name, dropped[0][1]))))
            source.note(f"left out {counted(len(dropped), 'line')} {side} the table, from {first}.")
    return rows[start:end]


def _count_title_rows(rows: Rows, spans: list[list[int]]) -> int:
    """Count the rows of text above the table. `spans` has the filled cells of the first rows."""
    usual_end = Counter(span[-1] for span in reversed(spans)).most_common(1)[0][0]
    fullest = max(map(len, spans))
    count = 0
    for at, (line, row) in enumerate(rows[: min(len(rows) - 1, _MOST_TITLE_LINES)]):
        span, (next_line, next_row) = spans[at], rows[at + 1]
        is_short = span[-1] < usual_end or len(span) < fullest - 1
        is_like_next = not is_short and len(row) == len(next_row)
        is_data = len(span) > 2 and (is_like_next or _has_number(row))
        if is_data or _has_number(row[: span[0] + 1]):
            break
        is_set_apart = next_line > line + 1 and len(span) <= 2 and _has_number(rows[-1][1])
        # "Version, 2" could be an agent's row, unless a header follows it.
        header_follows = not _has_number(next_row) and len(spans[at + 1]) >= fullest - 1
        is_lone_text = is_short and span == [0] and count == at
        is_prose = len(row) != len(next_row) and next_line > line + 1 and not _has_number(row)
        if is_lone_text or is_prose or (header_follows and (is_short or is_set_apart)):
            count = at + 1
    return count


def _with_one_header(source: Source, rows: Rows) -> Rows:
    """Merge the header that pandas writes for columns of several levels into one row.

    It has a line for each level, and then a line with the titles of the columns of names.
    """
    for at in range(2, min(len(rows) - 1, _MOST_LEVELS)):
        (_, upper), (line, lower), (last_line, titles) = rows[at - 2 : at + 1]
        if _has_number(upper):
            break
        first, count, end = _filled(titles)[0], _filled(titles)[-1] + 1, _filled(lower)[-1] + 1
        is_titles = "" not in titles[first:count] and not _has_number(titles)
        is_full = count < end <= len(titles) and "" not in lower[count:end]
        level = upper[count:end]
        # An upper level spans columns: its title is repeated, or merged over empty cells.
        spans = len(level) == end - count and ("" in level or len(set(level)) < len(level))
        if not (is_titles and is_full and spans and level[0] != ""):
            continue
        # Under a true title of the names, such a line is an agent that can do nothing.
        is_under_title = fits(Title.AGENT, as_name(lower[count - 1]))
        if is_under_title and not fits(Title.TASK, str(titles[first])):
            break
        top = dict.fromkeys(as_name(c) for _, row in rows[: at - 1] for c in row if c != "")
        read = f"read lines {rows[0][0]} to {last_line} as one header, as pandas writes it"
        source.note(f"{read}, and left out its top: {listing(top)}.")
        return [(line, titles[:count] + lower[count:]), *rows[at + 1 :]]
    return rows

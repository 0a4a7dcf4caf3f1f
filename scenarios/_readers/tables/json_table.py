"""From the usual shapes of a table in JSON to a grid."""

import json
import math
from dataclasses import replace
from typing import Any

from allocsim.scenarios._common import CELLS, counted, numbered
from allocsim.scenarios._readers.tables.grid import Grid, grid_of, read_grid
from allocsim.scenarios._readers.tables.names import as_name
from allocsim.scenarios._readers.text import Cell, Source, read_json

_NAMED_PARTS = (
    ("values", "agents", "tasks"),
    ("rewards", "agents", "tasks"),
    ("data", "index", "columns"),
)
_SHAPES = 'a list of rows or records, {"agents", "tasks", "values"}, or {agent: {task: value}}'


def read_table(source: Source) -> Grid:
    """Read the table in delimited text, in a workbook, or in a JSON list."""
    return plain_grid(source, read_json(source)) if source.format == "JSON" else read_grid(source)


def plain_grid(source: Source, document: Any) -> Grid:
    """Make a grid of a list of rows, or of a list of records, whose keys become its header."""
    if _is_list_of(list, document):
        return _grid(source, document)
    if _is_list_of(dict, document):
        titles, rows = _spread(source, document)
        return _grid_with_header(source, [titles, *rows])
    raise source.error(f"this JSON is not a table; give {_SHAPES}")


def json_grid(source: Source, document: Any) -> Grid:
    """Make a grid of rewards. Where the shape tells the names, they become its first column."""
    if _is_list_of(list, document) and not any(row and isinstance(row[0], str) for row in document):
        return _named(source, document)
    if not isinstance(document, dict):
        return plain_grid(source, document)
    for values, agents, tasks in _NAMED_PARTS:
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
    titles, rows = _spread(source, inner) if _is_list_of(dict, inner) else (None, inner)
    return _named(source, rows, list(document), titles)


def _is_list_of(kind: type, items: Any) -> bool:
    return isinstance(items, list) and bool(items) and all(isinstance(item, kind) for item in items)


def _spread(source: Source, records: list[dict[str, Any]]) -> tuple[list[str], list[list[Any]]]:
    """Return all the keys of the records, and each record as a row with a value for each key."""
    keys = list(dict.fromkeys(key for record in records for key in record))
    source.check_count(len(keys) * len(records), CELLS, "cells")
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
    grid = _grid(source, rows)
    if grid.height < 2:
        raise source.error("every record is empty; add the data")
    return replace(grid.without_first_row(), header=grid.row(0))


def _grid(source: Source, rows: list[list[Any]]) -> Grid:
    # JSON has no lines to speak of, so rows are named in messages by their names alone.
    return grid_of(source, [(0, [_cell(value) for value in row]) for row in rows], tidy=False)


def _cell(value: Any) -> Cell:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, str):
        return as_name(value)
    is_number = type(value) in (int, float) and abs(value) < 1e308
    return float(value) if is_number else json.dumps(value)

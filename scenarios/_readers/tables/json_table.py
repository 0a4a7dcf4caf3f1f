"""From the usual shapes of a table in JSON to a grid."""

import json
import math
from dataclasses import replace
from typing import Any

from allocsim.scenarios._common import CELLS, check_count, counted, numbered
from allocsim.scenarios._readers.tables.clutter import as_name
from allocsim.scenarios._readers.tables.grid import Grid, grid_of
from allocsim.scenarios._readers.text import Cell, Source

_NAMED_PARTS = (
    ("values", "agents", "tasks"),
    ("rewards", "agents", "tasks"),
    ("data", "index", "columns"),
)
_SHAPES = 'a list of rows or records, {"agents", "tasks", "values"}, or {agent: {task: value}}'


def json_grid(source: Source, document: Any) -> Grid:
    """A shape that shows which cells are names comes back with its header, names first."""
    if _all(document, list) and not any(row and isinstance(row[0], str) for row in document):
        return _named(source, document, None, None)
    if isinstance(document, dict):
        for values, agents, tasks in _NAMED_PARTS:
            if _all(document.get(values), list):
                source.ledger.settle("key", (values, agents, tasks))
                return _named(source, document[values], document.get(agents), document.get(tasks))
        if "schema" in document and _all(document.get("data"), dict):  # pandas' orient="table"
            source.ledger.settle("key", ("schema", "data"))
            return _records(source, document["data"])
        inner = list(document.values())
        if _all(inner, list) or _all(inner, dict):
            source.ledger.settle("key", document)
            remedy = source.remedy('layout = "agents-in-columns"', otherwise="swap them")
            if getattr(source.options, "layout", None) is None:
                source.note(f"took the outer keys as agents; if they are tasks, {remedy}.")
        if _all(inner, list):
            return _named(source, inner, list(document), None)
        if _all(inner, dict):
            titles = _keys(source, inner)
            return _named(
                source, [[row.get(t) for t in titles] for row in inner], list(document), titles
            )
    return plain_grid(source, document)


def plain_grid(source: Source, document: Any) -> Grid:
    if _all(document, list):
        return _grid(source, document)
    if _all(document, dict):
        return _records(source, document)
    raise source.error(f"this JSON is not a table; give {_SHAPES}")


def _all(items: Any, kind: type) -> bool:
    return isinstance(items, list) and bool(items) and all(isinstance(item, kind) for item in items)


def _keys(source: Source, records: list[dict[str, Any]]) -> list[str]:
    keys = list(dict.fromkeys(key for record in records for key in record))
    with source.blamed():
        check_count(len(keys) * len(records), CELLS, "cells")
    return keys


def _records(source: Source, records: list[dict[str, Any]]) -> Grid:
    titles = _keys(source, records)
    return _headed(
        _grid(source, [titles, *([record.get(t) for t in titles] for record in records)])
    )


def _named(source: Source, rows: list[list[Any]], names: Any, titles: Any) -> Grid:
    names, titles = names or numbered(len(rows)), titles or numbered(len(rows[0]))
    if (
        not isinstance(names, list | tuple)
        or not isinstance(titles, list | tuple)
        or len(names) != len(rows)
    ):
        raise source.error(f"there are {counted(len(rows), 'row')}; give a list of as many names")
    for number, row in enumerate(rows, 1):
        if len(row) != len(titles):
            raise source.error(
                f"row {number} has {counted(len(row), 'value')}, not {len(titles)}; mend it"
            )
    lines = [["name", *titles], *([name, *row] for name, row in zip(names, rows, strict=True))]
    return _headed(_grid(source, lines))


def _headed(grid: Grid) -> Grid:
    if len(grid.lines) < 2:
        raise grid.source.error("every record is empty; add the data")
    return replace(grid.only(list(range(1, len(grid.lines)))), header=grid.row(0))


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

"""A table of robots or of tasks, by its columns' meaning."""

import math
import re
from dataclasses import dataclass

import numpy as np

from allocsim.network._base import parse_duration
from allocsim.scenarios._common import (
    MISSION_TASKS,
    ROBOTS,
    check_count,
    first_repeat,
    numbered,
    quote,
)
from allocsim.scenarios._readers.tables import (
    UNIT,
    Grid,
    check_lines,
    find_places,
    plain_grid,
    read_grid,
)
from allocsim.scenarios._readers.text import (
    WORKBOOKS,
    Source,
    accounted,
    read_json,
    supported_format,
)

LATEST_TIME, LARGEST_NUMBER = 1e8, 1e12
TIMES = ("budget", "service", "earliest", "latest", "appears")
# For each column, the other titles that it may have.
COLUMNS = {
    "agents": {
        "speed": "velocity",
        "budget": "",
        "sensing": "sensing[ _]?(radius|range)",
        "skills": "skill",
    },
    "tasks": {
        "value": "reward|prize",
        "service": "service[ _]?time|duration",
        "earliest": "",
        "latest": "deadline",
        "decay": "",
        "appears": "",
        "needs": "skill",
    },
}
_NAME = r"((agent|robot|task)[ _]?)?(name|id)|agent|robot|task"
_UNSET = {"", "nan", "na", "n/a", "none", "null", "-", "<na>"}
_ENDLESS = {"inf", "+inf", "infinity", "∞"}
_WITH_UNIT = re.compile(r"(.*\d) ?(us|µs|ms|s|min|h)", re.I)


@dataclass(frozen=True)
class Sheet:
    """Numbers are NaN where a cell is empty. On Earth, x is the longitude and y the latitude."""

    names: list[str]
    numbers: dict[str, list[float]]
    texts: list[str]  # each robot's skills, or the skill that each task needs
    wheres: list[str]  # how a message names each row
    is_on_earth: bool = False


@accounted
def read_sheet_file(source: Source, kind: str) -> Sheet:
    form = supported_format(source, kind, ("text", "JSON", *WORKBOOKS))
    if form == "text":
        with source.blamed():
            check_count(check_lines(source), 20 * MISSION_TASKS, "lines")
    return sheet_of(
        plain_grid(source, read_json(source)) if form == "JSON" else read_grid(source), kind
    )


def sheet_of(grid: Grid, kind: str) -> Sheet:
    source, grid = grid.source, grid.with_header(True)
    with source.blamed():
        check_count(len(grid.lines), ROBOTS if kind == "agents" else MISSION_TASKS, kind)
    names = _names(grid)
    places = find_places(grid, names=names)
    if places is None:
        raise source.error(
            f"the {kind} need the columns name, x and y, or latitude and longitude; add them"
        )
    numbers, texts = dict(zip("xy", places.points.T.tolist(), strict=True)), [""] * len(names)
    if kind == "agents" and (ends := find_places(grid, "end[ _]?", names=names, may_be_empty=True)):
        if ends.are_on_earth != places.are_on_earth:
            raise source.error("give the starts and the ends both as x and y, or both in degrees")
        numbers |= zip(("end_x", "end_y"), ends.points.T.tolist(), strict=True)
    elif kind == "agents" and (half := grid.titled("end[ _]?(x|y|lat.*|lon.*)")) is not None:
        raise source.error(f"{grid.title(half)} is half of an end point; add the other column")
    for key, others in COLUMNS[kind].items():
        column = grid.titled(f"{key}{UNIT}")
        column = grid.titled(f"({others}){UNIT}") if column is None and others else column
        if column is not None:
            grid.use([column])
            if key in ("skills", "needs"):
                texts = ["" if text.casefold() in _UNSET else text for text in grid.column(column)]
            else:
                numbers[key] = _numbers(grid, column, key, names)
    wheres = [
        f"{source.file.name}{f', line {line}' if line else ''}: row {quote(name)}"
        for line, name in zip(grid.lines, names, strict=True)
    ]
    return Sheet(names, numbers, texts, wheres, places.are_on_earth)


def _names(grid: Grid) -> list[str]:
    column = grid.titled("name")
    column = grid.titled(_NAME) if column is None else column
    if column is None:
        grid.source.note("there is no column of names, so the rows are numbered from 1.")
        return list(numbered(len(grid.lines)))
    grid.use([column])
    names = grid.column(column)
    if "" in names:
        raise grid.cell_error(names.index(""), column, "is no name; give one")
    if repeat := first_repeat(names):
        problem = f"the name {quote(names[repeat[0]])} is repeated; rename one"
        raise grid.source.error(problem, grid.lines[repeat[1]])
    if re.fullmatch(r"(grand )?(totals?|sum|mean|average):?", names[-1], re.I):
        problem = f"row {quote(names[-1])} seems to sum up the others; remove it, or rename it"
        raise grid.source.error(problem, grid.lines[-1])
    return names


def _numbers(grid: Grid, column: int, key: str, names: list[str]) -> list[float]:
    only, scale = grid.only(columns=[column]), _scale(grid, column, key)
    only, units = only.with_parts(_WITH_UNIT) if key in TIMES else (only, {})
    numbers = only.numbers[:, 0] * scale
    for (row, _), unit in units.items():
        numbers[row] = only.numbers[row, 0] * _seconds(unit)
    most = LATEST_TIME if key in TIMES else LARGEST_NUMBER
    for row, (number, text) in enumerate(zip(numbers.tolist(), grid.column(column), strict=True)):
        if key in ("latest", "budget") and (text.casefold() in _ENDLESS or number > most):
            numbers[row] = np.nan
        elif math.isnan(number) and text.casefold() not in _UNSET:
            raise grid.cell_error(row, column, "is not a number; give one", names[row])
        elif key == "speed" and number < 1e-9:
            raise grid.cell_error(row, column, "is no speed; give a positive one", names[row])
        elif number < 0 or number > most:
            raise grid.cell_error(row, column, f"is out of range; give 0 to {most:g}", names[row])
    return list(numbers.tolist())


def _scale(grid: Grid, column: int, key: str) -> float:
    """A unit in the title is never passed over: it is either understood, or refused."""
    titled = re.search(r"[(\[]\s*(.*?)\s*[)\]]$", (grid.header or [])[column])
    if titled is None or key in ("value", "decay") or titled[1].lower() in ("m", "m/s", "mps"):
        return 1.0
    if key in TIMES and _WITH_UNIT.fullmatch(f"1{titled[1]}"):
        return _seconds(titled[1])
    if key == "speed" and titled[1].lower() == "km/h":
        return 1 / 3.6
    raise grid.source.error(f"{grid.title(column)} has an unknown unit; give metres and seconds")


def _seconds(unit: str) -> float:
    return {"min": 60.0, "h": 3600.0}.get(unit.lower()) or parse_duration(f"1{unit.lower()}") / 1e6

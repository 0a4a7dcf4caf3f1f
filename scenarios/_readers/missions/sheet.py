"""A table of robots or of tasks, by its columns' meaning."""

import math
import re
from dataclasses import dataclass

import numpy as np

from allocsim.network._base import parse_duration
from allocsim.scenarios._common import MISSION_TASKS, ROBOTS, numbered, quote
from allocsim.scenarios._readers import tables
from allocsim.scenarios._readers.tables import UNIT, Grid, fits
from allocsim.scenarios._readers.text import TABLES, Source, accounted

LATEST_TIME = 1e8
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
    """The robots or the tasks of a mission. On Earth, x is the longitude and y the latitude."""

    names: list[str]
    numbers: dict[str, list[float]]  # by column, with NaN where a cell is empty
    texts: list[str]  # each robot's skills, or the skill that each task needs
    wheres: list[str]  # how a message names each row
    is_on_earth: bool = False


@accounted
def read_sheet_file(source: Source, kind: str) -> Sheet:
    source.check_format(kind, TABLES)
    source.check_count(source.check_lines(), 20 * MISSION_TASKS, "lines")
    return sheet_of(tables.read_table(source), kind)


def sheet_of(grid: Grid, kind: str) -> Sheet:
    """Read a grid by the titles in its first row. `kind` is "agents" or "tasks"."""
    source, grid = grid.source, grid.with_header(True)
    source.check_count(grid.height, ROBOTS if kind == "agents" else MISSION_TASKS, kind)
    names = _names(grid)
    places = tables.find_places(grid, names=names)
    if places is None:
        columns = "name, x and y, or latitude and longitude"
        raise source.error(f"the {kind} need the columns {columns}; add them")
    numbers = dict(zip("xy", places.points.T.tolist(), strict=True))
    if kind == "agents":
        numbers |= _end_points(grid, names, places.are_on_earth)
    texts = [""] * len(names)
    for key, others in COLUMNS[kind].items():
        column = grid.titled(f"{key}{UNIT}", f"({others or key}){UNIT}")
        if column is not None:
            grid.use([column])
            if key in ("skills", "needs"):
                texts = ["" if text.casefold() in _UNSET else text for text in grid.column(column)]
            else:
                numbers[key] = _numbers(grid, column, key, names)
    rows = zip(grid.lines, names, strict=True)
    wheres = [f"{source.file.where(line)}: row {quote(name)}" for line, name in rows]
    return Sheet(names, numbers, texts, wheres, places.are_on_earth)


def _end_points(grid: Grid, names: list[str], starts_are_on_earth: bool) -> dict[str, list[float]]:
    ends = tables.find_places(grid, "end[ _]?", names=names, optional=True)
    if ends is None:
        half = grid.titled("end[ _]?(x|y|lat.*|lon.*)")
        if half is None:
            return {}
        problem = f"{grid.mention(half)} is half of an end point"
        raise grid.source.error(f"{problem}; add the other column")
    if ends.are_on_earth != starts_are_on_earth:
        raise grid.source.error("give the starts and the ends both as x and y, or both in degrees")
    return dict(zip(("end_x", "end_y"), ends.points.T.tolist(), strict=True))


def _names(grid: Grid) -> list[str]:
    column = grid.titled("name", _NAME)
    if column is None:
        grid.source.note("there is no column of names, so the rows are numbered from 1.")
        return list(numbered(grid.height))
    grid.use([column])
    names = grid.column(column)
    if "" in names:
        raise grid.cell_error(names.index(""), column, "is no name; give one")
    grid.source.check_distinct("name", names, grid.lines)
    if fits(r"(grand )?(totals?|sum|mean|average):?", names[-1]):
        problem = f"row {quote(names[-1])} seems to sum up the others; remove it, or rename it"
        raise grid.source.error(problem, grid.lines[-1])
    return names


def _numbers(grid: Grid, column: int, key: str, names: list[str]) -> list[float]:
    """Read a column in metres and seconds, with NaN where it is empty or sets no limit."""
    only, scale = grid.only(columns=[column]), _scale(grid, column, key)
    only, units = only.with_suffixed(_WITH_UNIT) if key in TIMES else (only, {})
    numbers = only.numbers[:, 0] * scale
    for (row, _), unit in units.items():
        numbers[row] = only.numbers[row, 0] * _seconds(unit)
    most = LATEST_TIME if key in TIMES else tables.LARGEST_NUMBER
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
    """Return the factor for the unit in a column's title, and refuse a unit that is unknown."""
    titled = re.search(r"[(\[]\s*(.*?)\s*[)\]]$", grid.title(column))
    if titled is None or key in ("value", "decay") or titled[1].lower() in ("m", "m/s", "mps"):
        return 1.0
    if key in TIMES and _WITH_UNIT.fullmatch(f"1{titled[1]}"):
        return _seconds(titled[1])
    if key == "speed" and titled[1].lower() == "km/h":
        return 1 / 3.6
    raise grid.source.error(f"{grid.mention(column)} has an unknown unit; give metres and seconds")


def _seconds(unit: str) -> float:
    return {"min": 60.0, "h": 3600.0}.get(unit.lower()) or parse_duration(f"1{unit.lower()}") / 1e6

"""A mission's robots and tasks: from tables, and from Chao's and Solomon's benchmark formats."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from allocsim.network._base import parse_duration
from allocsim.scenarios._common import counted, limits, numbered, quote
from allocsim.scenarios._readers.places import LARGEST_NUMBER, find_places
from allocsim.scenarios._readers.tables import Grid, Title, fits, read_table
from allocsim.scenarios._readers.text import TABLES, Source, accounted, is_number, parse_number

_LATEST_TIME = 1e8
_TIMES = ("budget", "service", "earliest", "latest", "appears")
COLUMNS = {
    "agents": ("speed", "budget", "sensing", "skills"),
    "tasks": ("value", "service", "earliest", "latest", "decay", "appears", "needs"),
}
_OTHER_TITLES = {
    "speed": "velocity",
    "sensing": "sensing[ _]?(radius|range)",
    "skills": "skill",
    "value": "reward|prize",
    "service": "service[ _]?time|duration",
    "latest": "deadline",
    "needs": "skill",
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


@dataclass(frozen=True)
class Benchmark:
    robot: Sheet  # one, which all are like
    robots: int | None
    tasks: Sheet
    decimals: int | None  # to which distances are rounded down, by custom


class _Line(NamedTuple):
    number: int
    cells: list[str]


@accounted
def read_sheet_file(source: Source, kind: str) -> Sheet:
    source.check_format(kind, TABLES)
    source.check_count(source.check_lines(), 20 * limits.MISSION_TASKS, "lines")
    return sheet_of(read_table(source), kind)


def sheet_of(grid: Grid, kind: str) -> Sheet:
    """Read a grid by the titles in its first row. `kind` is "agents" or "tasks"."""
    source, grid = grid.source, grid.with_header(True)
    most = limits.ROBOTS if kind == "agents" else limits.MISSION_TASKS
    source.check_count(grid.height, most, kind)
    names = _row_names(grid)
    places = find_places(grid, names=names)
    if places is None:
        columns = "name, x and y, or latitude and longitude"
        raise source.error(f"the {kind} need the columns {columns}; add them")
    numbers = dict(zip("xy", places.points.T.tolist(), strict=True))
    if kind == "agents":
        numbers |= _end_points(grid, names, places.are_on_earth)
    texts = [""] * len(names)
    for key in COLUMNS[kind]:
        column = grid.titled(f"{key}{Title.UNIT}", f"({_OTHER_TITLES.get(key, key)}){Title.UNIT}")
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
    ends = find_places(grid, "end[ _]?", names=names, optional=True)
    if ends is None:
        half = grid.titled("end[ _]?(x|y|lat.*|lon.*)")
        if half is None:
            return {}
        problem = f"{grid.mention(half)} is half of an end point"
        raise grid.source.error(f"{problem}; add the other column")
    if ends.are_on_earth != starts_are_on_earth:
        raise grid.source.error("give the starts and the ends both as x and y, or both in degrees")
    return dict(zip(("end_x", "end_y"), ends.points.T.tolist(), strict=True))


def _row_names(grid: Grid) -> list[str]:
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
    only, units = only.with_suffixed(_WITH_UNIT) if key in _TIMES else (only, {})
    numbers = only.numbers[:, 0] * scale
    for (row, _), unit in units.items():
        numbers[row] = only.numbers[row, 0] * _seconds_in(unit)
    most = _LATEST_TIME if key in _TIMES else LARGEST_NUMBER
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
    if key in _TIMES and _WITH_UNIT.fullmatch(f"1{titled[1]}"):
        return _seconds_in(titled[1])
    if key == "speed" and titled[1].lower() == "km/h":
        return 1 / 3.6  # to metres a second
    raise grid.source.error(f"{grid.mention(column)} has an unknown unit; give metres and seconds")


def _seconds_in(unit: str) -> float:
    return {"min": 60.0, "h": 3600.0}.get(unit.lower()) or parse_duration(f"1{unit.lower()}") / 1e6


@accounted
def read_benchmark(source: Source, _: object) -> Benchmark:
    """Read a file in Chao's or Solomon's format, whichever its first lines show."""
    source.check_format("a benchmark", ("text",))
    source.ledger.enter("line")
    rows = ((n, re.split(r"[\s;]+", text.strip(" \t;\xa0"))) for n, text in source.numbered_lines())
    lines = [_Line(number, cells) for number, cells in rows if cells[0] and cells[0][0] != "#"]
    task_lines = len(lines) - 5  # after a header and two depots
    source.check_count(task_lines, limits.MISSION_TASKS, "tasks")
    if [line.cells[0].lower() for line in lines[:3]] == ["n", "m", "tmax"]:
        return _chao(source, lines)
    if len(lines) > 2 and len(lines[0].cells) == 4 and all(map(is_number, lines[0].cells)):
        return _solomon(source, lines)
    formats = "one begins with the lines n, m and tmax, the other with four numbers"
    hint = "Give tables as mission.agents and mission.tasks, and a scenario file without --mission"
    raise source.error(f"this is neither benchmark format: {formats}. {hint}")


def _chao(source: Source, lines: list[_Line]) -> Benchmark:
    """Read the lines n, m and tmax, and then `x y value` for the start, the tasks and the end."""
    settings = (_Line(number, cells[1:]) for number, cells in lines[:3])
    (count,), (robots,), (budget,) = (_numbers_on(source, line, 1) for line in settings)
    points = [_numbers_on(source, line, 3) for line in lines[3:]]
    _check_count(source, lines[0].number, count, len(points), least=3)
    if robots < 1 or robots % 1:
        raise source.error("m must be a whole number of robots from 1 up", lines[1].number)
    robot = {"x": points[0][0], "y": points[0][1], "end_x": points[-1][0], "end_y": points[-1][1]}
    tasks = _tasks(source, lines[4:-1], ["x", "y", "value"], points[1:-1])
    return Benchmark(_robot(source, lines[2].number, robot, budget), int(robots), tasks, None)


def _solomon(source: Source, lines: list[_Line]) -> Benchmark:
    """Read `id x y service value … earliest latest` for the depot, and then for each task."""
    rows = [_numbers_on(source, line, 7, or_more=True) for line in lines[2:]]
    _, _, task_count, _ = _numbers_on(source, lines[0], 4)
    _check_count(source, lines[0].number, task_count + 1, len(rows), least=2)
    _, x, y, *_, budget = rows[0]
    keys = ["x", "y", "service", "value", "earliest", "latest"]
    tasks = _tasks(source, lines[3:], keys, [[*row[1:5], *row[-2:]] for row in rows[1:]])
    robot = _robot(source, lines[2].number, {"x": x, "y": y, "end_x": x, "end_y": y}, budget)
    is_cordeau = any(number % 1 for row in rows for number in row[1:3])  # his places have fractions
    return Benchmark(robot, None, tasks, decimals=2 if is_cordeau else 1)


def _robot(source: Source, line: int, numbers: dict[str, float], budget: float) -> Sheet:
    if not 0 <= budget <= _LATEST_TIME:
        raise source.error(f"the budget is out of range; give 0 to {_LATEST_TIME:g}", line)
    columns = {key: [number] for key, number in (numbers | {"budget": budget}).items()}
    return Sheet(["1"], columns, [""], [f"{source.file.where(line)}: each robot"])


def _tasks(source: Source, lines: list[_Line], keys: list[str], rows: list[list[float]]) -> Sheet:
    for (line, _), row in zip(lines, rows, strict=True):
        if not 0 <= min(row[2:]) <= max(row[2:]) <= _LATEST_TIME:
            raise source.error(f"a value or time is out of range; give 0 to {_LATEST_TIME:g}", line)
    wheres = [f"{source.file.where(line.number)}: task {at}" for at, line in enumerate(lines, 1)]
    columns = dict(zip(keys, map(list, zip(*rows, strict=True)), strict=True))
    return Sheet(list(numbered(len(rows))), columns, [""] * len(rows), wheres)


def _numbers_on(source: Source, line: _Line, count: int, *, or_more: bool = False) -> list[float]:
    number, cells = line
    if len(cells) < count or (len(cells) > count and not or_more):
        wanted = counted(count, "number") + (" or more" if or_more else "")
        raise source.error(f"this line should have {wanted}, not {len(cells)}; mend it", number)
    numbers = [parse_number(cell, "," if "," in cell else ".") for cell in cells]
    for cell, value in zip(cells, numbers, strict=True):
        if not abs(value) <= LARGEST_NUMBER:
            raise source.error(f"{quote(cell)} is not a number in range; mend it", number)
    return numbers


def _check_count(source: Source, line: int, stated: float, found: int, least: int) -> None:
    if stated != found:
        problem = f"this calls for {stated:g} points, but {found} follow; see if the file is whole"
        raise source.error(problem, line)
    if found < least:
        raise source.error("there is no task in this file; add some", line)

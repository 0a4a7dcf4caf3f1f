"""The benchmark formats of team orienteering: Chao's, and Solomon's with time windows."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from allocsim.scenarios._common import MISSION_TASKS, counted, numbered, quote
from allocsim.scenarios._readers.missions.sheet import LATEST_TIME, Sheet
from allocsim.scenarios._readers.tables import LARGEST_NUMBER
from allocsim.scenarios._readers.text import Source, accounted, is_number, parse_number


class Line(NamedTuple):
    number: int
    cells: list[str]


@dataclass(frozen=True)
class Benchmark:
    robot: Sheet  # one, which all are like
    robots: int | None
    tasks: Sheet
    decimals: int | None  # to which distances are rounded down, by custom


@accounted
def read_benchmark(source: Source, _: object) -> Benchmark:
    source.check_format("a benchmark", ("text",))
    source.ledger.enter("line")
    rows = ((n, re.split(r"[\s;]+", text.strip(" \t;\xa0"))) for n, text in source.numbered_lines())
    lines = [Line(number, cells) for number, cells in rows if cells[0] and cells[0][0] != "#"]
    source.check_count(len(lines) - 5, MISSION_TASKS, "tasks")  # after a header and two depots
    if [line.cells[0].lower() for line in lines[:3]] == ["n", "m", "tmax"]:
        return _chao(source, lines)
    if len(lines) > 2 and len(lines[0].cells) == 4 and all(map(is_number, lines[0].cells)):
        return _solomon(source, lines)
    raise source.error(
        "this is neither benchmark format: one begins with the lines n, m and tmax, the other "
        "with four numbers. Give tables as mission.agents and mission.tasks, and a scenario "
        "file without --mission"
    )


def _chao(source: Source, lines: list[Line]) -> Benchmark:
    """Read the lines n, m and tmax, and then `x y value` for the start, the tasks and the end."""
    count, robots, budget = (_numbers(source, Line(n, cells[1:]), 1)[0] for n, cells in lines[:3])
    points = [_numbers(source, line, 3) for line in lines[3:]]
    _check_count(source, lines[0].number, count, len(points), 3)
    if robots < 1 or robots % 1:
        raise source.error("m must be a whole number of robots from 1 up", lines[1].number)
    robot = {"x": points[0][0], "y": points[0][1], "end_x": points[-1][0], "end_y": points[-1][1]}
    tasks = _tasks(source, lines[4:-1], ("x", "y", "value"), points[1:-1])
    return Benchmark(_robot(source, lines[2].number, robot, budget), int(robots), tasks, None)


def _solomon(source: Source, lines: list[Line]) -> Benchmark:
    """Read `id x y service value … earliest latest` for the depot, and then for each task."""
    rows = [_numbers(source, line, 7, or_more=True) for line in lines[2:]]
    _check_count(source, lines[0].number, _numbers(source, lines[0], 4)[2] + 1, len(rows), 2)
    _, x, y, *_, budget = rows[0]
    keys = "x", "y", "service", "value", "earliest", "latest"
    tasks = _tasks(source, lines[3:], keys, [[*row[1:5], *row[-2:]] for row in rows[1:]])
    robot = _robot(source, lines[2].number, {"x": x, "y": y, "end_x": x, "end_y": y}, budget)
    is_cordeau = any(number % 1 for row in rows for number in row[1:3])
    return Benchmark(robot, None, tasks, 2 if is_cordeau else 1)


def _robot(source: Source, line: int, numbers: dict[str, float], budget: float) -> Sheet:
    if not 0 <= budget <= LATEST_TIME:
        raise source.error(f"the budget is out of range; give 0 to {LATEST_TIME:g}", line)
    columns = {key: [number] for key, number in (numbers | {"budget": budget}).items()}
    return Sheet(["1"], columns, [""], [f"{source.file.where(line)}: each robot"])


def _tasks(
    source: Source, lines: list[Line], keys: tuple[str, ...], rows: list[list[float]]
) -> Sheet:
    for (line, _), row in zip(lines, rows, strict=True):
        if not 0 <= min(row[2:]) <= max(row[2:]) <= LATEST_TIME:
            raise source.error(f"a value or time is out of range; give 0 to {LATEST_TIME:g}", line)
    wheres = [f"{source.file.where(line.number)}: task {at}" for at, line in enumerate(lines, 1)]
    columns = dict(zip(keys, map(list, zip(*rows, strict=True)), strict=True))
    return Sheet(list(numbered(len(rows))), columns, [""] * len(rows), wheres)


def _numbers(source: Source, line: Line, count: int, *, or_more: bool = False) -> list[float]:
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

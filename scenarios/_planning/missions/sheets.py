"""The robots and the tasks as the user gave them: in files, inline, or left to chance."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pydantic import ValidationError

from allocsim.network._base import stream
from allocsim.scenarios._common import (
    MISSION_TASKS,
    ROBOTS,
    SettingError,
    blaming,
    check_count,
    nearest,
    numbered,
    quote,
)
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._readers import (
    COLUMNS,
    InputFile,
    Sheet,
    Source,
    plain_grid,
    read_benchmark,
    read_sheet_file,
    sheet_of,
)
from allocsim.scenarios._settings import MissionSettings, RandomTasks

_DEFAULT_ROBOTS = 4
_DEFAULT_ARRIVALS = 20  # with a rate, if there is no task at the start to go by
_PLACES = ("x", "y", "lat", "lon", "latitude", "longitude")


def find_sheets(
    scenario: Scenario, options: MissionSettings, notes: list[str]
) -> tuple[Sheet, Sheet, int | None]:
    """Return the robots, the tasks, and the decimals to which custom rounds their distances."""
    if options.file is None:
        tasks = _given(scenario, options, "tasks", notes) or _random_tasks(scenario, options)
        robots = _given(scenario, options, "agents", notes)
        return robots or _random_robots(scenario, options, tasks, notes), tasks, None

    def read(notes: list[str]) -> Any:
        return read_benchmark(
            Source(scenario.file("mission", "file"), options, "mission", notes), None
        )

    found = scenario.understand(("mission", "file"), read, notes)
    robots = _given(scenario, options, "agents", notes)
    robots = robots or _copies(found.robot, options.agents or found.robots)
    return robots, found.tasks, found.decimals


def _copies(robot: Sheet, count: int | None) -> Sheet:
    """Return a team of robots that are all like a benchmark's one."""
    if count is None:
        raise SettingError(
            "mission.file", "this format does not say how many robots; set mission.agents = 2, say"
        )
    with blaming("mission.agents"):
        check_count(count, ROBOTS, "robots")
    numbers = {key: column * count for key, column in robot.numbers.items()}
    return Sheet(list(numbered(count)), numbers, [""] * count, robot.wheres * count)


def _given(
    scenario: Scenario, options: MissionSettings, kind: str, notes: list[str]
) -> Sheet | None:
    """Return the "agents" or the "tasks" from a file or inline rows, if there are any."""
    key = "mission", kind
    given = getattr(options, kind)
    if isinstance(given, list):
        return _inline(scenario, kind, given, notes)
    if not isinstance(given, str):
        return None

    def read(notes: list[str]) -> Sheet:
        return read_sheet_file(Source(scenario.file(*key), options, "mission", notes), kind)

    return scenario.understand(key, read, notes)


def _inline(scenario: Scenario, kind: str, rows: list[dict[str, Any]], notes: list[str]) -> Sheet:
    """Read rows that stand in the scenario, as if they came from a file."""
    known = ["name", *_PLACES, *COLUMNS[kind]]
    if kind == "agents":
        known += [f"end_{key}" for key in _PLACES]
    for at, row in enumerate(rows):
        unknown = min(map(str, row.keys() - known), default=None)
        if unknown is not None:
            problem = f"unknown key; {nearest(unknown, known)}"
            raise SettingError(("mission", kind, at, unknown), problem)
    cells = [{key: _cell(value) for key, value in row.items()} for row in rows]
    source = Source(InputFile(scenario.place(("mission", kind)), b""), notes=notes)
    return sheet_of(plain_grid(source, cells), kind)


def _cell(value: object) -> object:
    if isinstance(value, list):
        return ";".join(map(str, value))
    return value if isinstance(value, str | int | float) else str(value)


def _random_tasks(scenario: Scenario, options: MissionSettings) -> Sheet:
    spec = _random_spec(options)
    later = spec.later or 0
    if spec.later is None and spec.rate:
        later = spec.count or _DEFAULT_ARRIVALS
    count = spec.count + later
    with blaming("mission.tasks"):
        check_count(count, MISSION_TASKS, "tasks")
        if not count:
            raise ValueError("there is no task; give a count or a rate")
    rng = partial(stream, scenario.settings.seed, "mission")

    def drawn(key: str) -> Any:
        """Draw a column, whose setting is one number or a range."""
        low, high = np.sort(np.broadcast_to(getattr(spec, key), 2))
        return rng(key).uniform(low, high, count)

    gaps = rng("appears").exponential(1 / (spec.rate or 1), later)
    appears = np.append(np.zeros(spec.count), gaps.cumsum())
    x, y = rng("places").uniform(0, options.side, (count, 2)).T
    numbers = {"x": x, "y": y, "appears": appears}
    numbers |= {key: drawn(key) for key in ("value", "service", "decay")}
    if spec.window is not None:
        numbers["latest"] = appears + drawn("window")
    names = [f"t{task}" for task in range(1, count + 1)]
    return _drawn_sheet(scenario, "tasks", names, numbers)


def _random_spec(options: MissionSettings) -> RandomTasks:
    """Check `mission.tasks`, where that is a number or a table of settings, or is left out."""
    given = {"count": options.tasks} if isinstance(options.tasks, int) else options.tasks
    try:
        spec = RandomTasks.model_validate(given or {})
    except ValidationError as error:
        first = error.errors()[0]
        key = str(first["loc"][0])
        problem = first["msg"].replace("Input should", "must")
        if key not in RandomTasks.model_fields:
            problem = f"unknown key; {nearest(key, RandomTasks.model_fields)}"
        raise SettingError(("mission", "tasks", key), problem) from None
    if spec.later and spec.rate is None:
        raise SettingError("mission.tasks.later", "say how many come in a second; add rate")
    return spec


def _random_robots(
    scenario: Scenario, options: MissionSettings, tasks: Sheet, notes: list[str]
) -> Sheet:
    count = options.agents or _DEFAULT_ROBOTS
    with blaming("mission.agents"):
        check_count(count, ROBOTS, "robots")
    low, high = np.zeros(2), np.full(2, options.side)
    if isinstance(options.tasks, str | list):
        points = np.array([tasks.numbers["x"], tasks.numbers["y"]])
        low, high = points.min(axis=1), points.max(axis=1)
        notes.append(f"The robots have no places, so {count:,} start at random among the tasks.")
    x, y = stream(scenario.settings.seed, "mission", "robots").uniform(low, high, (count, 2)).T
    names = [f"r{robot}" for robot in range(1, count + 1)]
    sheet = _drawn_sheet(scenario, "agents", names, {"x": x, "y": y})
    return replace(sheet, is_on_earth=tasks.is_on_earth)


def _drawn_sheet(scenario: Scenario, kind: str, names: list[str], numbers: dict[str, Any]) -> Sheet:
    place = scenario.place(("mission", kind))
    columns = {key: column.tolist() for key, column in numbers.items()}
    return Sheet(names, columns, [""] * len(names), [f"{place}: {quote(name)}" for name in names])

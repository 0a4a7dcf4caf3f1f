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
from allocsim.scenarios._planning.draft import Draft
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


def find_sheets(draft: Draft, options: MissionSettings) -> tuple[Sheet, Sheet, int | None]:
    """Return the robots, the tasks, and the decimals to which custom rounds their distances."""
    if options.file is None:
        tasks = _given(draft, options, "tasks") or _random_tasks(draft, options)
        robots = _given(draft, options, "agents")
        return robots or _random_robots(draft, options, tasks), tasks, None
    key = "mission", "file"
    found = draft.read(key, lambda source, _: read_benchmark(source, None), options, "mission")
    robots = _given(draft, options, "agents")
    return (
        robots or _copies(found.robot, options.agents or found.robots),
        found.tasks,
        found.decimals,
    )


def _copies(robot: Sheet, count: int | None) -> Sheet:
    """Return a team of robots that are all like a benchmark's one."""
    if count is None:
        message = "this format does not say how many robots; set mission.agents = 2, say"
        raise SettingError("mission.file", message)
    with blaming("mission.agents"):
        check_count(count, ROBOTS, "robots")
    numbers = {key: column * count for key, column in robot.numbers.items()}
    return Sheet(list(numbered(count)), numbers, [""] * count, robot.wheres * count)


def _given(draft: Draft, options: MissionSettings, kind: str) -> Sheet | None:
    """Return the "agents" or the "tasks" from a file or inline rows, if there are any."""
    given = getattr(options, kind)
    if isinstance(given, list):
        return _inline(draft, kind, given)
    if not isinstance(given, str):
        return None
    key = "mission", kind
    return draft.read(key, lambda source, _: read_sheet_file(source, kind), options, "mission")


def _inline(draft: Draft, kind: str, rows: list[dict[str, Any]]) -> Sheet:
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
    source = Source(InputFile(draft.scenario.place(("mission", kind)), b""), notes=draft.notes)
    return sheet_of(plain_grid(source, cells), kind)


def _cell(value: object) -> object:
    if isinstance(value, list):
        return ";".join(map(str, value))
    return value if isinstance(value, str | int | float) else str(value)


def _random_tasks(draft: Draft, options: MissionSettings) -> Sheet:
    spec = _random_spec(options)
    later = spec.later or 0
    if spec.later is None and spec.rate:
        later = spec.count or _DEFAULT_ARRIVALS
    count = spec.count + later
    with blaming("mission.tasks"):
        check_count(count, MISSION_TASKS, "tasks")
        if not count:
            raise ValueError("there is no task; give a count or a rate")
    rng = partial(stream, draft.settings.seed, "mission")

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
    return _drawn_sheet(draft, "tasks", names, numbers)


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


def _random_robots(draft: Draft, options: MissionSettings, tasks: Sheet) -> Sheet:
    count = options.agents or _DEFAULT_ROBOTS
    with blaming("mission.agents"):
        check_count(count, ROBOTS, "robots")
    low, high = np.zeros(2), np.full(2, options.side)
    if isinstance(options.tasks, str | list):
        points = np.array([tasks.numbers["x"], tasks.numbers["y"]])
        low, high = points.min(axis=1), points.max(axis=1)
        draft.note(f"The robots have no places, so {count:,} start at random among the tasks.")
    x, y = stream(draft.settings.seed, "mission", "robots").uniform(low, high, (count, 2)).T
    names = [f"r{robot}" for robot in range(1, count + 1)]
    sheet = _drawn_sheet(draft, "agents", names, {"x": x, "y": y})
    return replace(sheet, is_on_earth=tasks.is_on_earth)


def _drawn_sheet(draft: Draft, kind: str, names: list[str], numbers: dict[str, Any]) -> Sheet:
    place = draft.scenario.place(("mission", kind))
    columns = {key: column.tolist() for key, column in numbers.items()}
    return Sheet(names, columns, [""] * len(names), [f"{place}: {quote(name)}" for name in names])

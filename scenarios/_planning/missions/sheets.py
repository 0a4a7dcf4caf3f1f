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

_ROBOTS = 4
_PLACES = ("x", "y", "lat", "lon", "latitude", "longitude")


def find_sheets(
    scenario: Scenario, options: MissionSettings, notes: list[str]
) -> tuple[Sheet, Sheet, int | None]:
    """The robots, the tasks, and the decimals to which custom rounds their distances."""
    if options.file is None:
        tasks = _given(scenario, options, "tasks", notes) or _random_tasks(scenario, options)
        robots = _given(scenario, options, "agents", notes)
        return robots or _random_robots(scenario, options, tasks, notes), tasks, None

    def read(notes: list[str]) -> Any:
        return read_benchmark(
            Source(scenario.file("mission", "file"), options, "mission", notes), None
        )

    found = scenario.understand(("mission", "file"), read, notes)
    if robots := _given(scenario, options, "agents", notes):
        return robots, found.tasks, found.decimals
    if (count := options.agents or found.robots) is None:
        raise SettingError(
            "mission.file", "this format does not say how many robots; set mission.agents = 2, say"
        )
    with blaming("mission.agents"):
        check_count(count, ROBOTS, "robots")
    numbers = {key: column * count for key, column in found.robot.numbers.items()}
    robots = Sheet(list(numbered(count)), numbers, [""] * count, found.robot.wheres * count)
    return robots, found.tasks, found.decimals


def _given(
    scenario: Scenario, options: MissionSettings, kind: str, notes: list[str]
) -> Sheet | None:
    key, given = ("mission", kind), getattr(options, kind)
    if isinstance(given, list):
        return _inline(scenario, kind, given, notes)
    if not isinstance(given, str):
        return None

    def read(notes: list[str]) -> Sheet:
        return read_sheet_file(Source(scenario.file(*key), options, "mission", notes), kind)

    return scenario.understand(key, read, notes)


def _inline(scenario: Scenario, kind: str, rows: list[dict[str, Any]], notes: list[str]) -> Sheet:
    known = ["name", *_PLACES, *COLUMNS[kind], *(f"end_{k}" for k in _PLACES if kind == "agents")]
    for at, row in enumerate(rows):
        for key in sorted(map(str, row.keys() - known)):
            raise SettingError(("mission", kind, at, key), f"unknown key; {nearest(key, known)}")
    rows = [
        {k: ";".join(map(str, v)) if isinstance(v, list) else _plain(v) for k, v in row.items()}
        for row in rows
    ]
    source = Source(InputFile(scenario.place(("mission", kind)), b""), notes=notes)
    return sheet_of(plain_grid(source, rows), kind)


def _plain(value: object) -> object:
    return value if isinstance(value, str | int | float) else str(value)


def _random_tasks(scenario: Scenario, options: MissionSettings) -> Sheet:
    given = {"count": options.tasks} if isinstance(options.tasks, int) else options.tasks or {}
    try:
        spec = RandomTasks.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        key, keys = str(first["loc"][0]), RandomTasks.model_fields
        problem = first["msg"].replace("Input should", "must")
        problem = problem if key in keys else f"unknown key; {nearest(key, keys)}"
        raise SettingError(("mission", "tasks", key), problem) from None
    if spec.later and spec.rate is None:
        raise SettingError("mission.tasks.later", "say how many come in a second; add rate")
    later = spec.later if spec.later is not None else (spec.count or 20) * bool(spec.rate)
    with blaming("mission.tasks"):
        check_count(count := spec.count + later, MISSION_TASKS, "tasks")
        if not count:
            raise ValueError("there is no task; give a count or a rate")
    rng = partial(stream, scenario.settings.seed, "mission")

    def drawn(key: str) -> Any:
        low, high = np.sort(np.broadcast_to(getattr(spec, key), 2))
        return rng(key).uniform(low, high, count)

    gaps = rng("appears").exponential(1 / (spec.rate or 1), later)
    appears = np.append(np.zeros(spec.count), gaps.cumsum())
    x, y = rng("places").uniform(0, options.side, (count, 2)).T
    numbers = {"x": x, "y": y, "appears": appears} | {
        k: drawn(k) for k in ("value", "service", "decay")
    }
    numbers |= {} if spec.window is None else {"latest": appears + drawn("window")}
    names = [f"t{task}" for task in range(1, count + 1)]
    return _made(scenario, "tasks", names, numbers)


def _random_robots(
    scenario: Scenario, options: MissionSettings, tasks: Sheet, notes: list[str]
) -> Sheet:
    with blaming("mission.agents"):
        check_count(count := options.agents or _ROBOTS, ROBOTS, "robots")
    box: Any = 0, options.side
    if isinstance(options.tasks, str | list):
        places = np.array([tasks.numbers["x"], tasks.numbers["y"]])
        box = places.min(axis=1), places.max(axis=1)
        notes.append(f"The robots have no places, so {count:,} start at random among the tasks.")
    x, y = stream(scenario.settings.seed, "mission", "robots").uniform(box[0], box[1], (count, 2)).T
    names = [f"r{robot}" for robot in range(1, count + 1)]
    return replace(
        _made(scenario, "agents", names, {"x": x, "y": y}), is_on_earth=tasks.is_on_earth
    )


def _made(scenario: Scenario, kind: str, names: list[str], numbers: dict[str, Any]) -> Sheet:
    place = scenario.place(("mission", kind))
    columns = {key: column.tolist() for key, column in numbers.items()}
    return Sheet(names, columns, [""] * len(names), [f"{place}: {quote(name)}" for name in names])

"""Makes a mission of the robots and the tasks, given in files, inline, or left to chance."""

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pydantic import ValidationError

from allocsim.agents import _routes as routing
from allocsim.agents._routes import Floats, Place, Places, StraightLines, Travel, Vehicle
from allocsim.network._base import stream
from allocsim.scenarios._common import (
    InputError,
    Mission,
    SettingError,
    blaming,
    limits,
    nearest,
    numbered,
    quote,
)
from allocsim.scenarios._planning.draft import Draft
from allocsim.scenarios._readers import InputFile, Sheet, Source, in_metres, missions, plain_grid
from allocsim.scenarios._settings import MissionSettings, RandomTasks

_SLACK = 1e-9  # seconds, so that rounding cannot spoil a budget that is met exactly
_DEFAULT_ROBOTS = 4
_DEFAULT_ARRIVALS = 20  # with a rate, if there is no task at the start to go by
_PLACES = ("x", "y", "lat", "lon", "latitude", "longitude")


def build_mission(draft: Draft, options: MissionSettings) -> Mission:
    """Read the robots and the tasks, and check them against each other."""
    robots, tasks, customary_decimals = _find_sheets(draft, options)
    executes = options.file is None if options.execute is None else options.execute
    if executes and options.decimals is not None:
        raise SettingError("mission.decimals", "a robot drives true distances; remove it")
    decimals = customary_decimals if options.decimals is None else options.decimals
    travel = StraightLines(None if executes else decimals)
    depots, places, corners = _places(robots, tasks, _area_corners(options, tasks))

    needs = [text.casefold() for text in tasks.texts]
    skills = {skill: number for number, skill in enumerate(dict.fromkeys(["", *needs]))}
    appears = _column(tasks, "appears", 0.0)
    table = _task_table(tasks, places, appears, [skills[skill] for skill in needs])
    vehicles = tuple(_vehicles(robots, depots, skills, options, travel))
    if options.explore and any(vehicle.sensing is None for vehicle in vehicles):
        draft.note("A robot without sensing is told of every task, so it does not explore.")
    if options.explore and any(vehicle.sensing == 0 for vehicle in vehicles):
        draft.note("A robot with a sensing of 0 would find nothing, so it does not explore.")
    if options.area and not options.explore:
        draft.note("Only explorers use mission.area; set mission.explore = true, or remove it.")
    return Mission(
        robots=tuple(robots.names),
        tasks=tuple(tasks.names),
        vehicles=vehicles,
        table=table,
        appears=appears if executes else np.where(appears > 0, np.inf, 0.0),
        executes=executes,
        is_briefed=options.briefed,
        explores=options.explore,
        search_area=routing.bounding_box(corners) if len(corners) else None,
        is_on_earth=tasks.is_on_earth,
    )


def _column(sheet: Sheet, key: str, default: float | Floats | None = None) -> Floats:
    """Return a sheet's column. An empty cell takes the default, or is NaN if there is none."""
    given = np.array(sheet.numbers.get(key, [math.nan] * len(sheet.names)))
    return given if default is None else np.where(np.isnan(given), default, given)


def _area_corners(options: MissionSettings, tasks: Sheet) -> Floats:
    """Return x and y of each corner of the area that robots are told to search, if there is one."""
    area = options.area
    if area is None:
        are_random = options.file is None and not isinstance(options.tasks, str | list)
        return np.array([[0.0, 0.0], [options.side] * 2]) if are_random else np.empty((0, 2))
    xs, ys = (area.longitude, area.latitude) if tasks.is_on_earth else (area.x, area.y)
    if xs is None or ys is None:
        keys = "latitude and longitude" if tasks.is_on_earth else "x and y"
        raise SettingError("mission.area", f"the tasks have {keys}; give the area so too")
    return np.array([(x, y) for x in xs for y in ys])


def _places(robots: Sheet, tasks: Sheet, corners: Floats) -> list[Places]:
    """Return the robots' starts and then ends (NaN if missing), the tasks' places, and corners."""
    if robots.is_on_earth != tasks.is_on_earth:
        message = "give the robots and the tasks both as x and y, or both in degrees"
        raise SettingError("mission", message)
    x = np.concatenate([_column(robots, "x"), _column(robots, "end_x"), _column(tasks, "x")])
    y = np.concatenate([_column(robots, "y"), _column(robots, "end_y"), _column(tasks, "y")])
    x, y = np.append(x, corners[:, 0]), np.append(y, corners[:, 1])
    if tasks.is_on_earth:
        x, y = in_metres(np.column_stack([x, y])).T
    return np.split(routing.places_at(x, y), [2 * len(robots.names), len(x) - len(corners)])


def _task_table(tasks: Sheet, places: Places, appears: Floats, needs: list[int]) -> Floats:
    earliest = _column(tasks, "earliest", appears)
    latest = _column(tasks, "latest", math.inf)
    openings = np.maximum(earliest, appears)
    for where, opens, closes in zip(tasks.wheres, openings, latest, strict=True):
        if closes < opens:
            problem = f"its window closes at {closes:g}, before it opens at {opens:g}"
            raise InputError(f"{where}: {problem}; mend one of them")
    x, y = routing.points_of(places).T
    value = _column(tasks, "value", 1)
    service = _column(tasks, "service", 0)
    decay = _column(tasks, "decay", 0)
    return np.array([x, y, value, service, earliest, latest, decay, needs], dtype=float)


def _vehicles(
    robots: Sheet, depots: Places, skills: dict[str, int], options: MissionSettings, travel: Travel
) -> Iterator[Vehicle]:
    """Yield each robot's vehicle. `skills` numbers the skills that tasks need."""
    starts, ends = np.split(depots, 2)
    speeds = _column(robots, "speed", options.speed)
    budgets = _column(robots, "budget", math.inf if options.budget is None else options.budget)
    sensing = _column(robots, "sensing", options.sensing)
    for at, text in enumerate(robots.texts):
        skill_names = _skill_names(text.casefold(), skills)
        vehicle = Vehicle(
            start=Place(starts[at]),
            end=None if np.isnan(ends[at]) else Place(ends[at]),
            travel=travel,
            speed=float(speeds[at]),
            budget=float(budgets[at]),
            sensing=None if np.isnan(sensing[at]) else float(sensing[at]),
            skills=frozenset(skills[name] for name in skill_names if name in skills),
            skill_names=skill_names,
        )
        way = 0.0 if vehicle.end is None else float(travel.lengths(vehicle.start, vehicle.end))
        away = way / vehicle.speed
        if away > vehicle.budget + _SLACK:
            problem = f"its end is {away:.6g} s away, beyond its budget of {vehicle.budget:g} s"
            raise InputError(f"{robots.wheres[at]}: {problem}; raise the budget, or move the end")
        yield vehicle


def _skill_names(cell: str, needed: Collection[str]) -> frozenset[str]:
    """Split a robot's cell into skills. Spaces split it only if a task needs one of the words."""
    names = {cell} if cell in needed else set()
    for part in re.split("[;,|+/]", cell):
        part = part.strip(" []'\"")
        is_several = part not in needed and any(word in needed for word in part.split())
        names.update(part.split() if is_several else [part])
    return frozenset(names - {""})


def _find_sheets(draft: Draft, options: MissionSettings) -> tuple[Sheet, Sheet, int | None]:
    """Return the robots, the tasks, and the decimals to which a benchmark rounds distances."""
    if options.file is None:
        tasks = _given_sheet(draft, options, "tasks") or _random_tasks(draft, options)
        robots = _given_sheet(draft, options, "agents")
        return robots or _random_robots(draft, options, tasks), tasks, None
    key = "mission", "file"
    found = draft.read(key, lambda file, _: missions.read_benchmark(file, None), options, "mission")
    robots = _given_sheet(draft, options, "agents")
    robots = robots or _team_of_copies(found.robot, options.agents or found.robots)
    return robots, found.tasks, found.decimals


def _team_of_copies(robot: Sheet, count: int | None) -> Sheet:
    if count is None:
        message = "this format does not say how many robots; set mission.agents = 2, say"
        raise SettingError("mission.file", message)
    with blaming("mission.agents"):
        limits.check_count(count, limits.ROBOTS, "robots")
    numbers = {key: column * count for key, column in robot.numbers.items()}
    return Sheet(list(numbered(count)), numbers, [""] * count, robot.wheres * count)


def _given_sheet(draft: Draft, options: MissionSettings, kind: str) -> Sheet | None:
    """Return the "agents" or the "tasks" from a file or inline rows, if there are any."""
    given = getattr(options, kind)
    if isinstance(given, list):
        return _inline(draft, kind, given)
    if not isinstance(given, str):
        return None
    key = "mission", kind
    return draft.read(key, lambda file, _: missions.read_sheet_file(file, kind), options, "mission")


def _inline(draft: Draft, kind: str, rows: list[dict[str, Any]]) -> Sheet:
    """Read rows that stand in the scenario, as if they came from a file."""
    known = ["name", *_PLACES, *missions.COLUMNS[kind]]
    if kind == "agents":
        known += [f"end_{key}" for key in _PLACES]
    for at, row in enumerate(rows):
        unknown = min(map(str, row.keys() - known), default=None)
        if unknown is not None:
            problem = f"unknown key; {nearest(unknown, known)}"
            raise SettingError(("mission", kind, at, unknown), problem)
    cells = [{key: _as_cell(value) for key, value in row.items()} for row in rows]
    source = Source(InputFile(draft.scenario.place(("mission", kind)), b""), notes=draft.notes)
    return missions.sheet_of(plain_grid(source, cells), kind)


def _as_cell(value: object) -> object:
    if isinstance(value, list):
        return ";".join(map(str, value))
    return value if isinstance(value, str | int | float) else str(value)


def _random_tasks(draft: Draft, options: MissionSettings) -> Sheet:
    """Draw the tasks: those that are there at the start, and then those that appear later."""
    spec = _random_spec(options)
    later = spec.later or 0
    if spec.later is None and spec.rate:
        later = spec.count or _DEFAULT_ARRIVALS
    count = spec.count + later
    with blaming("mission.tasks"):
        limits.check_count(count, limits.MISSION_TASKS, "tasks")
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
    """Draw the robots' starts: among the tasks if those are given, or else in the square."""
    count = options.agents or _DEFAULT_ROBOTS
    with blaming("mission.agents"):
        limits.check_count(count, limits.ROBOTS, "robots")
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

"""Checks the robots and the tasks against each other, and makes a mission of them."""

import math
import re
from collections.abc import Collection, Iterator

import numpy as np

from allocsim.agents._routes import (
    Floats,
    Place,
    Places,
    StraightLines,
    Travel,
    Vehicle,
    places_at,
    points_of,
)
from allocsim.scenarios._common import InputError, Mission, SettingError
from allocsim.scenarios._planning.draft import Draft
from allocsim.scenarios._planning.missions.sheets import find_sheets
from allocsim.scenarios._readers import Sheet, in_metres
from allocsim.scenarios._settings import MissionSettings

_SLACK = 1e-9  # seconds, so that rounding cannot spoil a budget that is met exactly


def build_mission(draft: Draft, options: MissionSettings) -> Mission:
    """Read the robots and the tasks, and check them against each other."""
    robots, tasks, customary_decimals = find_sheets(draft, options)
    executes = options.file is None if options.execute is None else options.execute
    if executes and options.decimals is not None:
        raise SettingError("mission.decimals", "a robot drives true distances; remove it")
    decimals = customary_decimals if options.decimals is None else options.decimals
    travel = StraightLines(None if executes else decimals)
    starts, ends, places = _places(robots, tasks)

    needs = [text.casefold() for text in tasks.texts]
    skills = {skill: number for number, skill in enumerate(dict.fromkeys(["", *needs]))}
    appears = _column(tasks, "appears", 0.0)
    table = _table(tasks, places, appears, [skills[skill] for skill in needs])
    vehicles = tuple(_vehicles(robots, starts, ends, skills, options, travel))
    if options.explore and any(vehicle.sensing is None for vehicle in vehicles):
        draft.note("A robot without sensing is told of every task, so it does not explore.")
    return Mission(
        robots=tuple(robots.names),
        tasks=tuple(tasks.names),
        vehicles=vehicles,
        table=table,
        appears=appears if executes else np.where(appears > 0, np.inf, 0.0),
        executes=executes,
        is_briefed=options.briefed,
        explores=options.explore,
        is_on_earth=tasks.is_on_earth,
    )


def _column(sheet: Sheet, key: str, default: float | Floats | None = None) -> Floats:
    """Return a sheet's column. An empty cell takes the default, or is NaN if there is none."""
    given = np.array(sheet.numbers.get(key, [math.nan] * len(sheet.names)))
    return given if default is None else np.where(np.isnan(given), default, given)


def _places(robots: Sheet, tasks: Sheet) -> list[Places]:
    """Return the robots' starts, their ends and the tasks' places. A missing end is NaN."""
    if robots.is_on_earth != tasks.is_on_earth:
        message = "give the robots and the tasks both as x and y, or both in degrees"
        raise SettingError("mission", message)
    x = np.concatenate([_column(robots, "x"), _column(robots, "end_x"), _column(tasks, "x")])
    y = np.concatenate([_column(robots, "y"), _column(robots, "end_y"), _column(tasks, "y")])
    if tasks.is_on_earth:
        x, y = in_metres(np.column_stack([x, y])).T
    return np.split(places_at(x, y), [len(robots.names), 2 * len(robots.names)])


def _table(tasks: Sheet, places: Places, appears: Floats, needs: list[int]) -> Floats:
    """Return the table of tasks, with every default filled in."""
    earliest = _column(tasks, "earliest", appears)
    latest = _column(tasks, "latest", math.inf)
    openings = np.maximum(earliest, appears)
    for where, opens, closes in zip(tasks.wheres, openings, latest, strict=True):
        if closes < opens:
            problem = f"its window closes at {closes:g}, before it opens at {opens:g}"
            raise InputError(f"{where}: {problem}; mend one of them")
    x, y = points_of(places).T
    value = _column(tasks, "value", 1)
    service = _column(tasks, "service", 0)
    decay = _column(tasks, "decay", 0)
    return np.array([x, y, value, service, earliest, latest, decay, needs], dtype=float)


def _vehicles(
    robots: Sheet,
    starts: Places,
    ends: Places,
    skills: dict[str, int],
    options: MissionSettings,
    travel: Travel,
) -> Iterator[Vehicle]:
    """Yield each robot's vehicle. `skills` numbers the skills that tasks need."""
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
    """Split a robot's cell into skills. What tasks need tells whether a space parts two names."""
    names = {cell} if cell in needed else set()
    for part in re.split("[;,|+/]", cell):
        part = part.strip(" []'\"")
        is_several = part not in needed and any(word in needed for word in part.split())
        names.update(part.split() if is_several else [part])
    return frozenset(names - {""})

"""Checks the robots and the tasks against each other, and makes a mission of them."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from allocsim.agents._routes import NEEDS, Floats, Vehicle
from allocsim.agents._task import place_rewards
from allocsim.scenarios._common import InputError, Mission, Problem, SettingError, named
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning.missions.sheets import find_sheets
from allocsim.scenarios._readers import Sheet, in_metres
from allocsim.scenarios._settings import MissionSettings, Settings


def build_mission(scenario: Scenario, notes: list[str]) -> Mission | None:
    if (options := scenario.settings.mission) is None:
        return None
    _refuse_what_needs_a_table(scenario.settings)
    robots, tasks, decimals = find_sheets(scenario, options, notes)
    executes = options.file is None if options.execute is None else options.execute
    if executes and options.decimals is not None:
        raise SettingError("mission.decimals", "a robot drives true distances; remove it")
    decimals = None if executes else decimals if options.decimals is None else options.decimals
    if robots.is_on_earth != tasks.is_on_earth:
        raise SettingError(
            "mission", "give the robots and the tasks both as x and y, or both in degrees"
        )
    points = np.vstack([_points(robots), _points(robots, "end_"), _points(tasks)])
    x, y = (in_metres(points) if tasks.is_on_earth else points).T
    starts, ends, places = np.split(x + 1j * y, [len(robots.names), 2 * len(robots.names)])

    needs = [text.casefold() for text in tasks.texts]
    skills = {skill: code for code, skill in enumerate(dict.fromkeys(["", *needs]))}
    appears = _column(tasks, "appears", 0.0)
    earliest, latest = _column(tasks, "earliest", appears), _column(tasks, "latest", math.inf)
    for task in np.flatnonzero(latest < np.maximum(earliest, appears))[:1]:
        raise InputError(
            f"{tasks.wheres[task]}: its window closes at {latest[task]:g}, before it opens at "
            f"{max(earliest[task], appears[task]):g}; mend one of them"
        )
    value, service, decay = (
        _column(tasks, k, v) for k, v in (("value", 1), ("service", 0), ("decay", 0))
    )
    rows = (
        places.real,
        places.imag,
        value,
        service,
        earliest,
        latest,
        decay,
        [skills[n] for n in needs],
    )
    mission = Mission(
        robots=tuple(robots.names),
        tasks=tuple(tasks.names),
        vehicles=tuple(_vehicles(robots, starts, ends, skills, options, decimals)),
        table=np.array(rows, dtype=float),
        appears=appears if executes else np.where(appears > 0, np.inf, 0.0),
        executes=executes,
        is_briefed=options.briefed,
        explores=options.explore,
        is_on_earth=tasks.is_on_earth,
    )
    if not all(vehicle.sensing is not None for vehicle in mission.vehicles) and options.explore:
        notes.append("A robot without sensing is told of every task, so it does not explore.")
    return mission


def _refuse_what_needs_a_table(settings: Settings) -> None:
    for key in settings.rewards.model_dump(exclude_defaults=True).keys() - {"capacity"}:
        raise SettingError(("rewards", key), "on a mission, rewards follow from places; remove it")
    if settings.network.motion is not None:
        raise SettingError("network.motion", "on a mission, robots move by their routes; remove it")
    if settings.stop is not None:
        raise SettingError("stop", "a mission has no known optimum, and ends by itself; remove it")
    for at, fault in enumerate(settings.fault):
        if fault.kind in ("reward", "misreport", "withhold"):
            problem = f'"{fault.kind}" works on a table of rewards, not on a mission; remove it'
            raise SettingError(("fault", at, "kind"), problem)


def _column(sheet: Sheet, key: str, default: float | Floats) -> Floats:
    given = np.array(sheet.numbers.get(key, [math.nan] * len(sheet.names)))
    return np.where(np.isnan(given), default, given)


def _points(sheet: Sheet, prefix: str = "") -> Floats:
    return np.column_stack([_column(sheet, prefix + axis, math.nan) for axis in "xy"])


def _vehicles(
    robots: Sheet,
    starts: Any,
    ends: Any,
    skills: dict[str, int],
    options: MissionSettings,
    decimals: int | None,
) -> Iterator[Vehicle]:
    speeds = _column(robots, "speed", options.speed)
    budgets = _column(robots, "budget", math.inf if options.budget is None else options.budget)
    sensing = _column(robots, "sensing", math.nan if options.sensing is None else options.sensing)
    for at, text in enumerate(robots.texts):
        # A skill's name may have spaces, or spaces may part the skills.
        parts = [part.strip(" []'\"") for part in re.split("[;,|+/]", text.casefold())]
        words = [word for part in parts if part not in skills for word in part.split()]
        vehicle = Vehicle(
            start=complex(starts[at]),
            speed=float(speeds[at]),
            skills=frozenset(skills[s] for s in (text.casefold(), *parts, *words) if s in skills),
            end=None if np.isnan(ends[at]) else complex(ends[at]),
            budget=float(budgets[at]),
            sensing=None if np.isnan(sensing[at]) else float(sensing[at]),
            decimals=decimals,
        )
        way = 0.0 if vehicle.end is None else float(vehicle.distances(vehicle.start, vehicle.end))
        if way / vehicle.speed > vehicle.budget + 1e-9:
            raise InputError(
                f"{robots.wheres[at]}: its end is {way / vehicle.speed:.6g} s away, beyond its "
                f"budget of {vehicle.budget:g} s; raise the budget, or move the end"
            )
        yield vehicle


def problem_of(mission: Mission, notes: list[str]) -> Problem:
    """The rewards at the start, had all tasks appeared. Profiles take their scale from these."""
    routers = map(mission.router, range(len(mission.robots)))
    rewards = np.array([place_rewards(router, 0.0, mission.time_scale) for router in routers])
    is_late = np.isinf(mission.appears)
    has_skill = np.any([v.has_skill(mission.table[NEEDS]) for v in mission.vehicles], axis=0)
    for problem, mask in (
        ("Routes are planned at the start, before {} would appear", is_late),
        ("No robot has the skill for {}", ~has_skill & ~is_late),
        ("No robot can reach {} in time", np.isinf(rewards).all(axis=0) & has_skill & ~is_late),
    ):
        if tasks := [mission.tasks[task] for task in np.flatnonzero(mask)]:
            notes.append(f"{problem.format(named('task', tasks))}; that counts as missed.")
    return Problem(mission.robots, mission.tasks, np.where(np.isinf(rewards), np.nan, rewards))

"""What a central planner that knew everything could reach on a mission."""

import math
import warnings
from typing import Any

import numpy as np

from allocsim.agents._routes import DECAY, EARLIEST, LATEST, NEEDS, SERVICE, VALUE, places_of
from allocsim.scenarios._common import Mission
from allocsim.scenarios._judging.routes import Visit, evaluate

_MOST_TASKS, _MOST_CELLS = 1000, 20_000_000  # beyond which the search would outlast the run
_TIME_UNITS, _PRIZE_UNITS = 10**7, 10**7
_found: dict[bytes, float] = {}  # a sweep asks about one mission again and again


def upper_bound(mission: Mission) -> float:
    """Each task at what it would pay if the robot that is best for it went there first."""
    best = np.zeros(len(mission.tasks))
    for robot in range(len(mission.robots)):
        best = np.maximum(best, mission.router(robot).pays_alone)
    return math.fsum(best.tolist())


def find_reference(
    mission: Mission, capacities: list[int] | None, iterations: int, reached: float
) -> dict[str, Any]:
    """`capacities` limit whole routes. A run that beats the search is itself the best found."""
    bound, table = upper_bound(mission), mission.table
    has_limits = (
        capacities or np.isfinite([*table[LATEST], *(v.budget for v in mission.vehicles)]).any()
    )
    size = (len(mission.tasks) + 2 * len(mission.robots)) ** 2 * len(
        {v.speed for v in mission.vehicles}
    )
    is_too_large = len(mission.tasks) > _MOST_TASKS or size > _MOST_CELLS
    if not (has_limits and iterations) or table[DECAY].any() or reached >= bound or is_too_large:
        return {"value": bound, "kind": "upper bound"}
    key = repr((mission.vehicles, capacities, iterations)).encode()
    key += table.tobytes() + mission.appears.tobytes()
    if key not in _found:
        _found.clear()
        _found[key] = _search(mission, capacities, iterations)
    return {"value": max(_found[key], reached), "kind": "best found"}


def _search(mission: Mission, capacities: list[int] | None, iterations: int) -> float:
    from pyvrp import IteratedLocalSearchParams, PenaltyParams, Solution, SolveParams, solve
    from pyvrp.stop import MaxIterations

    can_do = [mission.router(robot).can_do for robot in range(len(mission.robots))]
    tasks = np.flatnonzero(np.any(can_do, axis=0) & (mission.table[VALUE] > 0))
    data = _model(mission, tasks, capacities)
    penalties = PenaltyParams(solutions_between_updates=10, max_penalty=1000.0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = solve(
            data,
            MaxIterations(iterations),
            collect_stats=False,
            params=SolveParams(IteratedLocalSearchParams(history_length=100), penalties),
            initial_solution=Solution(data, []),
        )
    routes: list[list[Visit]] = [[] for _ in mission.robots]
    for route in found.best.routes():
        robot = route.vehicle_type()
        visits = [int(tasks[each.idx]) for each in route if each.is_client()]
        routes[robot] = list(map(Visit, mission.router(robot).feasible_part(visits)))
    scored = evaluate(mission, routes)
    return 0.0 if scored.breaches else scored.value


def _model(mission: Mission, tasks: Any, capacities: list[int] | None) -> Any:
    """PyVRP takes whole numbers, so travel is rounded up and deadlines down. A skill is a kind of
    load, for which only the robots that have it have room."""
    from pyvrp import Client, Depot, Location, ProblemData, VehicleType

    table, vehicles, horizon = mission.table[:, tasks], mission.vehicles, mission.longest_time + 1
    scale = 10.0 ** math.floor(math.log10(_TIME_UNITS / horizon))

    def up(seconds: Any) -> Any:
        return np.ceil(np.minimum(seconds, 2 * horizon) * scale - 1e-6).astype(np.int64)

    def down(seconds: float) -> int:
        return math.floor(min(seconds, horizon) * scale + 1e-6)

    own = [place for v in vehicles for place in (v.start, v.start if v.end is None else v.end)]
    places = np.append(own, places_of(table))
    lengths = np.array([vehicles[0].distances(place, places) for place in places])
    lengths[:, [2 * at + 1 for at, v in enumerate(vehicles) if v.end is None]] = 0.0
    speeds, skills = sorted({v.speed for v in vehicles}), sorted(set(table[NEEDS].tolist()) - {0})
    durations = [up(lengths / speed) for speed in speeds]
    openings = np.maximum(table[EARLIEST], mission.appears[tasks])
    clients = [
        Client(
            len(own) + at,
            delivery=[1] * bool(capacities) + [int(task[NEEDS] == skill) for skill in skills],
            service_duration=int(up(task[SERVICE])),
            tw_early=min(int(up(openings[at])), down(task[LATEST])),
            tw_late=down(task[LATEST]),
            prize=round(task[VALUE] / table[VALUE].max() * _PRIZE_UNITS),
            required=False,
        )
        for at, task in enumerate(table.T)
    ]
    types = [
        VehicleType(
            capacity=(capacities or [])[at : at + 1]
            + [len(tasks) * (s in v.skills) for s in skills],
            start_depot=2 * at,
            end_depot=2 * at + 1,
            tw_late=down(v.budget),
            profile=speeds.index(v.speed),
        )
        for at, v in enumerate(vehicles)
    ]
    locations = [Location(place.real, place.imag) for place in places]
    return ProblemData(
        locations, clients, list(map(Depot, range(len(own)))), types, durations, durations
    )

"""The value with which a run is compared: the most that a central planner could reach."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np

from allocsim.agents import _routes as routing
from allocsim.agents._routes import DECAY, EARLIEST, LATEST, NEEDS, SERVICE, VALUE, Indices
from allocsim.scenarios._common import Mission
from allocsim.scenarios._judging.mission_scores import Visit, evaluate
from allocsim.scenarios._planning import Plan, mission_of

_MOST_TASKS, _MOST_CELLS = 1000, 20_000_000  # beyond which the search would outlast the run
_TIME_UNITS, _PRIZE_UNITS = 10**7, 10**7  # at most, in the longest time and in the highest value
_ROUNDING_SLACK = 1e-6  # time units
_PENALTY_STEPS, _MOST_PENALTY, _HISTORY_LENGTH = 10, 1000.0, 100  # PyVRP's settings
_last_search: dict[object, float] = {}  # a sweep asks about one mission again and again


class Reference(NamedTuple):
    value: float
    kind: str  # "best found" or "upper bound"
    doubts: tuple[str, ...] = ()  # warnings that the value may be too low

    def warnings(self, reached: float) -> list[str]:
        """Return the warnings for a run that `reached` this value and broke no rule."""
        return list(self.doubts)


def reference_of(plan: Plan) -> Reference:
    """Return the reference of a plan's mission, which is the same for every algorithm."""
    mission, capacity, options = mission_of(plan), plan.problem.capacity, plan.settings.mission
    assert options is not None
    limits = None if capacity is None or mission.executes else capacity.tolist()
    iterations = options.reference_iterations
    return Reference(**find_reference(mission, limits, iterations, 0.0, upper_bound(mission)))


def upper_bound(mission: Mission) -> float:
    """Sum what each task would pay if the robot that is best for it went there first."""
    pays = [mission.router(robot).pays_alone for robot in range(len(mission.robots))]
    return math.fsum(np.max(pays, axis=0, initial=0.0).tolist())


def find_reference(
    mission: Mission, capacities: list[int] | None, iterations: int, reached: float, bound: float
) -> dict[str, Any]:
    """Return the `value` with which to compare a run that `reached` some value, and its `kind`.

    `capacities` limit whole routes, and `bound` is the mission's `upper_bound`. A run that beats
    the search is itself the best found.
    """
    if not iterations or reached >= bound or not _is_worth_searching(mission, capacities):
        return {"value": bound, "kind": "upper bound"}
    tasks = mission.table.tobytes(), mission.appears.tobytes()
    key = mission.vehicles, tasks, tuple(capacities or ()), iterations
    if key not in _last_search:
        _last_search.clear()
        _last_search[key] = _search(mission, capacities, iterations)
    return {"value": max(_last_search[key], reached), "kind": "best found"}


def _is_worth_searching(mission: Mission, capacities: list[int] | None) -> bool:
    """Return whether something limits the routes, and PyVRP can take the mission."""
    deadlines = [*mission.table[LATEST], *(vehicle.budget for vehicle in mission.vehicles)]
    has_limits = bool(capacities or np.isfinite(deadlines).any())
    speeds = {vehicle.speed for vehicle in mission.vehicles}
    cells = (len(mission.tasks) + 2 * len(mission.robots)) ** 2 * len(speeds)
    is_small = len(mission.tasks) <= _MOST_TASKS and cells <= _MOST_CELLS
    return has_limits and is_small and not mission.table[DECAY].any()


def _search(mission: Mission, capacities: list[int] | None, iterations: int) -> float:
    """Return what the referee gives for the best routes that PyVRP finds."""
    from pyvrp import IteratedLocalSearchParams, PenaltyParams, Solution, SolveParams, solve
    from pyvrp.stop import MaxIterations

    can_do = [mission.router(robot).can_do for robot in range(len(mission.robots))]
    tasks = np.flatnonzero(np.any(can_do, axis=0) & (mission.table[VALUE] > 0))
    data = _model(mission, tasks, capacities)
    penalties = PenaltyParams(solutions_between_updates=_PENALTY_STEPS, max_penalty=_MOST_PENALTY)
    params = SolveParams(IteratedLocalSearchParams(history_length=_HISTORY_LENGTH), penalties)
    stop, no_routes = MaxIterations(iterations), Solution(data, [])
    with warnings.catch_warnings(action="ignore"):
        found = solve(data, stop, collect_stats=False, params=params, initial_solution=no_routes)
    routes: list[list[Visit]] = [[] for _ in mission.robots]
    for route in found.best.routes():
        robot = route.vehicle_type()
        visits = [int(tasks[each.idx]) for each in route if each.is_client()]
        routes[robot] = list(map(Visit, mission.router(robot).feasible_part(visits)))
    scored = evaluate(mission, routes)
    return 0.0 if scored.breaches else scored.value


def _model(mission: Mission, tasks: Indices, capacities: list[int] | None) -> Any:
    """Return these tasks of a mission as a problem for PyVRP.

    It takes whole numbers, so travel is rounded up and deadlines down. A skill is a kind of load,
    for which only the robots that have it have room. Each robot has two depots: its start and end.
    """
    from pyvrp import Client, Depot, Location, ProblemData, VehicleType

    table, vehicles = mission.table[:, tasks], mission.vehicles
    horizon = mission.longest_time + 1
    scale = 10.0 ** math.floor(math.log10(_TIME_UNITS / horizon))  # time units in a second

    def ceiled(seconds: Any) -> Any:
        return np.ceil(np.minimum(seconds, 2 * horizon) * scale - _ROUNDING_SLACK).astype(np.int64)

    def floored(seconds: float) -> int:
        return math.floor(min(seconds, horizon) * scale + _ROUNDING_SLACK)

    depots = [place for v in vehicles for place in (v.start, v.start if v.end is None else v.end)]
    places = np.append(depots, routing.places_of(table))
    lengths = np.array([mission.travel.lengths(place, places) for place in places])  # row to column
    free_ends = [2 * robot + 1 for robot, vehicle in enumerate(vehicles) if vehicle.end is None]
    lengths[:, free_ends] = 0.0
    speeds = sorted({vehicle.speed for vehicle in vehicles})
    durations = [ceiled(lengths / speed) for speed in speeds]

    skills = sorted(set(table[NEEDS].tolist()) - {0})
    openings = np.maximum(table[EARLIEST], mission.appears[tasks])
    one_task = [1] if capacities else []  # the load that counts against a capacity
    clients = [
        Client(
            len(depots) + at,
            delivery=one_task + [int(task[NEEDS] == skill) for skill in skills],
            service_duration=int(ceiled(task[SERVICE])),
            tw_early=min(int(ceiled(openings[at])), floored(task[LATEST])),
            tw_late=floored(task[LATEST]),
            prize=round(task[VALUE] / table[VALUE].max() * _PRIZE_UNITS),
            required=False,
        )
        for at, task in enumerate(table.T)
    ]
    types = [
        VehicleType(
            capacity=([capacities[robot]] if capacities else [])
            + [len(tasks) if skill in vehicle.skills else 0 for skill in skills],
            start_depot=2 * robot,
            end_depot=2 * robot + 1,
            tw_late=floored(vehicle.budget),
            profile=speeds.index(vehicle.speed),
        )
        for robot, vehicle in enumerate(vehicles)
    ]
    locations = [Location(x, y) for x, y in routing.points_of(places)]
    numbered_depots = [Depot(at) for at in range(len(depots))]
    return ProblemData(locations, clients, numbered_depots, types, durations, durations)

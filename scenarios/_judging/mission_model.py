"""A mission as a problem for PyVRP, which takes only whole numbers."""

import math
from typing import Any

import numpy as np
import pyvrp

from allocsim.agents import _routes as routing
from allocsim.agents._routes import EARLIEST, LATEST, NEEDS, SERVICE, Floats
from allocsim.scenarios._judging.mission_bound import lengths_between
from allocsim.scenarios._judging.mission_planner import SLACK, CentralPlanner, Routes

LEVEL_PRIZE, MOST_PRIZE = 10**5, 10**9
# Late by a millionth of the horizon, a route can lose any prize. Yet costs stay within 64 bits.
_TIME_UNITS, MOST_PENALTY = 10**12, 1000.0
_NO_DEADLINE = 2**62
_FORBIDDEN = 10 * MOST_PRIZE  # the toll on the way to a task for which a robot lacks the skill
_WAIT_WEIGHT = 0.2  # a wait between two tasks sets them less far apart than a drive does


class Model:
    """The choice among tasks worth about `level`, starting from some routes.

    Times are rounded in the robots' favour, so that a window that is met exactly stays open. Only
    the referee can therefore tell that a solution breaks no rule. Each robot has two depots, its
    start and its end. Robots with the same speed and skills share a profile.
    """

    def __init__(self, planner: CentralPlanner, routes: Routes, level: float, toll: float) -> None:
        self._planner, self._mission = planner, planner.mission
        self._dearest = level * MOST_PRIZE / LEVEL_PRIZE  # all dearer tasks get the same prize
        # So a dearer one that is missed must stay out, unless it could stand in for its equal.
        values = planner.values[planner.tasks]
        earned = planner.values[[task for route in routes for task in route]]
        self._tasks = planner.tasks[(values <= self._dearest) | np.isin(values, earned)]
        self._table = self._mission.table[:, self._tasks]
        self._openings = np.maximum(self._table[EARLIEST], self._mission.appears[self._tasks])
        self._depots = 2 * len(routes)

        self._lengths = self._measure_lengths()
        self._horizon = self._find_horizon()
        self.typical_leg = max(float(self._units(planner.typical_leg(routes))), 1.0)
        self._toll = toll * LEVEL_PRIZE / self.typical_leg  # for a unit of time
        self.data = self._problem(level)

    def solution_of(self, routes: Routes) -> pyvrp.Solution:
        clients = [np.searchsorted(self._tasks, route).tolist() for route in routes]
        driven = [pyvrp.Route(self.data, own, robot) for robot, own in enumerate(clients) if own]
        return pyvrp.Solution(self.data, driven)

    def routes_of(self, solution: pyvrp.Solution) -> Routes:
        routes: Routes = [[] for _ in self._mission.robots]
        for route in solution.routes():
            clients = [activity.idx for activity in route if activity.is_client()]
            routes[route.vehicle_type()] = self._tasks[clients].tolist()
        return routes

    def neighbours(self, count: int) -> dict[pyvrp.Activity, list[pyvrp.Activity]]:
        """Return for each task the nearest ones in place and time that could share its route."""
        speed = np.mean([vehicle.speed for vehicle in self._mission.vehicles])
        drives = self._lengths[self._depots :, self._depots :] / speed
        steps = self._table[SERVICE, :, None] + drives
        waits = self._openings - (self._table[LATEST, :, None] + steps)
        lateness = self._openings[:, None] + steps - self._table[LATEST]
        gaps = drives + _WAIT_WEIGHT * np.maximum(waits, 0.0) + np.maximum(lateness, 0.0)
        gaps = np.minimum(gaps, gaps.T)  # either may come first
        can_do = self._planner.can_do[:, self._tasks].astype(float)
        gaps[can_do.T @ can_do == 0] = np.inf
        np.fill_diagonal(gaps, np.inf)
        clients = [pyvrp.Activity(pyvrp.ActivityType.CLIENT, at) for at in range(len(gaps))]
        nearest = np.argsort(gaps, kind="stable")[:, :count]
        return {
            client: [clients[other] for other in nearest[at] if np.isfinite(gaps[at, other])]
            for at, client in enumerate(clients)
        }

    def _units(self, seconds: Floats | float) -> Any:
        """Round down to time units. All that is well past the horizon is equally late."""
        return (np.minimum(seconds / self._horizon, 2.0) * _TIME_UNITS).astype(np.int64)

    def _deadline(self, seconds: float) -> int:
        if math.isinf(seconds):
            return _NO_DEADLINE
        return int(self._units(seconds + SLACK)) + 1

    def _measure_lengths(self) -> Floats:
        """Return the lengths among the depots and then the tasks. An open end is always at hand."""
        vehicles = self._mission.vehicles
        depots = [
            place for v in vehicles for place in (v.start, v.start if v.end is None else v.end)
        ]
        lengths = lengths_between(self._mission, np.append(depots, routing.places_of(self._table)))
        lengths[:, [2 * robot + 1 for robot, v in enumerate(vehicles) if v.end is None]] = 0.0
        return lengths

    def _find_horizon(self) -> float:
        """Return a time after which no deadline comes, or by which any route is over."""
        slowest = min(vehicle.speed for vehicle in self._mission.vehicles)
        driving = (len(self._tasks) + 1) * self._lengths.max() / slowest
        longest = self._openings.max() + self._table[SERVICE].sum() + driving
        return float(min(max(self._planner.deadlines, default=math.inf), longest)) + 2 * SLACK

    def _problem(self, level: float) -> pyvrp.ProblemData:
        vehicles, capacities = self._mission.vehicles, self._planner.capacities
        profiles = {(vehicle.speed, vehicle.skills): vehicle for vehicle in vehicles}
        durations = [self._units(self._lengths / vehicle.speed) for vehicle in profiles.values()]
        tolls = [self._tolls(*pair) for pair in zip(profiles.values(), durations, strict=True)]
        has_loads = min(capacities) < len(self._tasks)
        prizes = np.minimum(self._planner.values[self._tasks], self._dearest)
        clients = [
            pyvrp.Client(
                self._depots + at,
                delivery=[1] if has_loads else [],
                service_duration=int(self._units(task[SERVICE])),
                tw_early=int(self._units(self._openings[at])),
                tw_late=self._deadline(task[LATEST]),
                prize=math.ceil(prizes[at] / level * LEVEL_PRIZE),
                required=False,
            )
            for at, task in enumerate(self._table.T)
        ]
        types = [
            pyvrp.VehicleType(
                capacity=[capacities[robot]] if has_loads else [],
                start_depot=2 * robot,
                end_depot=2 * robot + 1,
                tw_late=self._deadline(vehicle.budget),
                profile=list(profiles).index((vehicle.speed, vehicle.skills)),
            )
            for robot, vehicle in enumerate(vehicles)
        ]
        locations = [pyvrp.Location(0, 0) for _ in self._lengths]  # it reads only the matrices
        depots = [pyvrp.Depot(at) for at in range(self._depots)]
        return pyvrp.ProblemData(locations, clients, depots, types, tolls, durations)

    def _tolls(self, vehicle: routing.Vehicle, durations: Any) -> Any:
        tolls = np.minimum(durations * self._toll, MOST_PRIZE).astype(np.int64)
        lacks_skill = np.flatnonzero(~vehicle.has_skill(self._table[NEEDS]))
        tolls[:, self._depots + lacks_skill] = _FORBIDDEN
        np.fill_diagonal(tolls, 0)
        return tolls

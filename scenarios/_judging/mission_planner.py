"""Plain ways for a central planner to route a mission with no decay: greedily, or exactly."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from allocsim.agents import _routes as routing
from allocsim.agents._routes import EARLIEST, LATEST, SERVICE, VALUE, Floats, Indices, Router
from allocsim.scenarios._common import Mission
from allocsim.scenarios._judging.mission_scores import Visit, evaluate
from allocsim.scenarios._judging.verdict import Mask

Routes = list[list[int]]  # the tasks of each robot, in order

SLACK = 1e-7  # seconds: more than rounding adds to a time, and less than the referee forgives
_LEAST_DELAY = 1e-9  # seconds, so that a task on the way has a finite worth


@dataclass(frozen=True)
class CentralPlanner:
    """Knows every task in advance, and meets no faults."""

    mission: Mission
    capacities: list[int]  # the most tasks in each robot's whole route
    can_do: Mask  # by robot and task

    @cached_property
    def tasks(self) -> Indices:
        """Return the tasks that some robot can do."""
        return np.flatnonzero(self.can_do.any(axis=0))

    @property
    def values(self) -> Floats:
        values: Floats = self.mission.table[VALUE]
        return values

    @cached_property
    def deadlines(self) -> list[float]:
        """Return the budgets and the ends of the windows, where there are any."""
        budgets = [vehicle.budget for vehicle in self.mission.vehicles]
        closings = self.mission.table[LATEST, self.tasks].tolist()
        return [time for time in budgets + closings if math.isfinite(time)]

    @cached_property
    def ceiling(self) -> float:
        """Return what the robots could earn if their tasks never got in each other's way."""
        return math.fsum(self.values[self._assignment.any(axis=0)].tolist())

    @cached_property
    def _assignment(self) -> Mask:
        """Narrow `can_do` to the dearest tasks for which the capacities have room."""
        can_do = self.can_do[:, self.tasks]
        if (can_do.sum(axis=1) <= self.capacities).all():
            return self.can_do
        from scipy.optimize import linear_sum_assignment  # which is slow to import

        # Only the order of the values decides which tasks are best, and ranks do not round.
        ranks = 1 + np.unique(self.values[self.tasks], return_inverse=True)[1]
        places = routing.places_of(self.mission.table)[self.tasks]
        ways = np.array(
            [v.travel.lengths(v.start, places) / v.speed for v in self.mission.vehicles]
        )
        tie_breaks = ways / (ways.max() or 1.0) / (2 * len(self.tasks))  # less than 1 in all
        weights = np.where(can_do, ranks - tie_breaks, 0.0)
        owners = np.repeat(np.arange(len(can_do)), np.minimum(self.capacities, can_do.sum(axis=1)))
        slots, columns = linear_sum_assignment(weights[owners], maximize=True)
        is_assigned = np.zeros_like(self.can_do)
        is_assigned[owners[slots], self.tasks[columns]] = True
        return is_assigned & self.can_do

    @cached_property
    def _routers(self) -> list[Router]:
        return [self.mission.router(robot) for robot in range(len(self.capacities))]

    def score(self, routes: Routes) -> float:
        """Return what the referee gives for these routes, or -inf if they break a rule."""
        scored = evaluate(self.mission, [[Visit(task) for task in route] for route in routes])
        is_over = any(
            len(route) > most for route, most in zip(routes, self.capacities, strict=True)
        )
        return -math.inf if scored.breaches or is_over else scored.value

    def left_out(self, routes: Routes) -> Indices:
        """Return the tasks that some robot can do, and that are in none of these routes."""
        return np.setdiff1d(self.tasks, [task for route in routes for task in route])

    def typical_leg(self, routes: Routes) -> float:
        """Return the mean seconds of driving for each task of these routes, or else to any task."""
        driven = [(self._routers[robot], route) for robot, route in enumerate(routes) if route]
        seconds = sum(router.schedule(route).travel_time for router, route in driven)
        if seconds:
            return seconds / sum(map(len, routes))
        return float(
            np.mean([router.times_to_tasks for router in self._routers], where=self.can_do)
        )

    def greedy(self) -> Routes:
        """Return quickly made routes. They are the best ones if no deadline gets in the way."""
        no_routes: Routes = [[] for _ in self.capacities]
        routes = self.filled(no_routes)
        if self._assignment is self.can_do:
            return routes
        assigned = replace(self, can_do=self._assignment).filled(no_routes)
        return max(routes, self.filled(assigned), key=self.score)

    def filled(self, routes: Routes) -> Routes:
        """Return the routes with tasks added until none fits, by most value for the added time."""
        given, routes = routes, [list(route) for route in routes]
        tasks = self.left_out(routes)
        is_free = np.ones(len(tasks), dtype=bool)
        worths = np.zeros((len(routes), len(tasks)))  # 0 where a task does not fit
        positions = np.zeros(worths.shape, dtype=int)

        def appraise(robot: int) -> None:
            worths[robot] = 0.0
            if len(routes[robot]) < self.capacities[robot]:
                is_tried = is_free & self.can_do[robot, tasks]
                found = self._routers[robot].insertions(routes[robot], tasks[is_tried])
                rates = found.gains / np.maximum(found.delays, _LEAST_DELAY)
                worths[robot, is_tried] = rates.max(axis=0, initial=0.0)
                positions[robot, is_tried] = rates.argmax(axis=0)

        for robot in range(len(routes)):
            appraise(robot)
        while worths.any():
            robot, column = divmod(int(worths.argmax()), len(tasks))
            routes[robot].insert(positions[robot, column], int(tasks[column]))
            is_free[column], worths[:, column] = False, 0.0
            appraise(robot)
        return max(routes, given, key=self.score)  # the referee has the last word

    def optimal(self) -> Routes:
        """Return the best routes. The work trebles with each task, so there must be few."""
        # A set of tasks is a number, with a bit for each of `self.tasks`.
        everything = 2 ** len(self.tasks) - 1
        plans: dict[int, Routes] = {0: []}  # for each set that the robots so far can do
        for robot in range(len(self.capacities)):
            own, before = self._route_by_set(robot), plans
            plans = {}
            for done, routes in before.items():
                for added in _subsets(everything - done):
                    if added in own and done + added not in plans:
                        plans[done + added] = [*routes, own[added]]
        values = self.values.tolist()
        return max(plans.values(), key=lambda plan: math.fsum(values[t] for r in plan for t in r))

    def _route_by_set(self, robot: int) -> dict[int, list[int]]:
        """Return a route for each set of tasks that this robot can do."""
        mission, tasks = self.mission, self.tasks.tolist()
        times = self._routers[robot].travel_times(tasks).tolist()  # its start, the tasks, its end
        openings = np.maximum(mission.table[EARLIEST], mission.appears).tolist()
        services, closings = mission.table[[SERVICE, LATEST]].tolist()
        budget = mission.vehicles[robot].budget + SLACK
        stops = [
            (at + 1, 1 << at, task) for at, task in enumerate(tasks) if self.can_do[robot, task]
        ]

        found: dict[int, list[int]] = {0: []}
        # Of the routes through one set to one last stop, only the quickest is worth extending.
        quickest: dict[tuple[int, int], tuple[float, list[int]]] = {(0, 0): (0.0, [])}
        for _ in range(min(self.capacities[robot], len(stops))):
            shorter, quickest = quickest, {}
            for (done, last), (time, route) in shorter.items():
                for stop, bit, task in stops:
                    if done & bit:
                        continue
                    start = max(time + times[last][stop], openings[task])
                    finish, key = start + services[task], (done + bit, stop)
                    if start > closings[task] + SLACK or finish > budget:
                        continue
                    if key not in quickest or finish < quickest[key][0]:
                        quickest[key] = finish, [*route, task]
            for (done, last), (time, route) in quickest.items():
                if time + times[last][-1] <= budget:
                    found[done] = route
        return found


def _subsets(bits: int) -> Iterator[int]:
    """Yield each number that has only some of these bits, down to 0."""
    subset = bits
    while subset:
        yield subset
        subset = (subset - 1) & bits
    yield 0

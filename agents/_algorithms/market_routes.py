"""One robot's search for a better route: ruin and recreate, with annealing."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._protocol import Row, Table
from allocsim.agents._routes import Planner

Tasks = NDArray[np.intp]
_TINY = 1e-9

# A ruin removes at most this many tasks, and at most half of the route and a few more.
_MOST_REMOVED, _FEW_MORE = 16, 4
_SCATTER_CHANCE = 0.25  # that they are drawn one by one, and are not a stretch of the route

_MOST_ADDED = 64  # at a time, since building a whole route costs the cube of its length
_BOLD_CHANCE = 0.4  # that the first task to be added is drawn at random
_MOST_NOISE = 2  # by which the appeal of a task may be raised, as a share of it
_REMOVED_APPEAL = 0.6  # keeps the tasks that were just removed from all coming back

# The unit of work is one trial of a few tasks in a short route.
_WORK_IN_A_STEP = 8  # on average
_STOPS_IN_A_UNIT, _GAINS_IN_A_UNIT = 25, 2500


@dataclass
class RouteSearch:
    """A route scores its pay, less the prices of its tasks and a toll on its travel."""

    planner: Planner
    prices: Row
    capacity: int
    rng: np.random.Generator
    toll: float = 0.0  # for a second of travel
    _work: float = 0.0

    def score(self, route: list[int]) -> float:
        schedule = self.planner.schedule(route)
        if not schedule.is_feasible:
            return -math.inf
        price = float(self.prices.take(route).sum())
        return sum(schedule.pays) - self.toll * schedule.travel_time - price

    def pay(self, route: list[int]) -> float:
        return math.fsum(self.planner.schedule(route).pays)

    def anneal(
        self, route: list[int], steps: int, temperature: float
    ) -> tuple[list[int], list[int]]:
        """Return the best route seen, and the one at which the search ended.

        Steps on long routes cost more, so fewer of them are made.
        """
        score = self.score(route)
        best, best_score = route, score
        for _ in range(steps):
            if self._work > steps * _WORK_IN_A_STEP:
                break
            kept = self._ruined(route)
            trial = self._untangled(self._recreated(kept, removed=list(set(route) - set(kept))))
            trial_score = self.score(trial)
            if trial_score > score + temperature * math.log1p(-self.rng.random()):  # Metropolis
                route, score = trial, trial_score
                if score > best_score + _TINY * abs(best_score):
                    best, best_score = route, score
        return best, route

    def filled(self, route: list[int]) -> list[int]:
        """Return a route with more of the tasks that have no price, pay something, and fit."""
        route = list(route)
        tasks = self._tasks_outside(route)
        tasks = tasks[self.prices[tasks] == 0]
        most_stops = self._most_stops(route)
        while len(tasks) and len(route) < most_stops:
            found = self.planner.insertions(route, tasks)
            tasks = _insert_best(route, tasks, found.gains, _appeal(found.gains, found.delays))
        return route

    def _most_stops(self, route: list[int]) -> int:
        return min(self.capacity, len(route) + _MOST_ADDED)

    def _tasks_outside(self, route: list[int]) -> Tasks:
        is_candidate = self.planner.can_do.copy()
        is_candidate[route] = False
        return np.flatnonzero(is_candidate)

    def _ruined(self, route: list[int]) -> list[int]:
        """Return a route without some of its tasks, drawn at random. Few are likelier than many."""
        scatter_draw, size_draw, start_draw = self.rng.random(3).tolist()
        most = min(len(route), _FEW_MORE + len(route) // 2, _MOST_REMOVED)
        count = 1 + int(size_draw**2 * most)
        if scatter_draw < _SCATTER_CHANCE:
            gone = set(self.rng.permutation(len(route))[:count].tolist())
            kept = [task for at, task in enumerate(route) if at not in gone]
        else:
            first = int(start_draw * (len(route) - count + 1))
            kept = route[:first] + route[first + count :]
        return self.planner.feasible_part(kept)

    def _recreated(self, route: list[int], removed: list[int]) -> list[int]:
        """Return a route with tasks added greedily, by an appeal that has some noise."""
        route = list(route)
        tasks = self._tasks_outside(route)
        noise = self.rng.random(len(self.prices))
        is_bold = self.rng.random() < _BOLD_CHANCE
        noise = 1 + self.rng.random() * _MOST_NOISE * noise
        noise[removed] *= _REMOVED_APPEAL
        most_stops = self._most_stops(route)
        while len(tasks) and len(route) < most_stops:
            found = self.planner.insertions(route, tasks)
            self._work += 1 + len(route) / _STOPS_IN_A_UNIT + found.gains.size / _GAINS_IN_A_UNIT
            profits = found.gains - self.prices[tasks] - self.toll * found.detours
            if is_bold and found.gains.max() > 0:
                tasks = self._insert_any(route, tasks, found.gains, profits)
            else:
                appeal = _appeal(profits, found.delays + found.detours, noise[tasks])
                tasks = _insert_best(route, tasks, found.gains, appeal)
            is_bold = False
        return route

    def _insert_any(self, route: list[int], tasks: Tasks, gains: Table, profits: Table) -> Tasks:
        """Insert a random task that pays something, and return the others that do.

        This lets in a far task, which profits only once its neighbours have come too.
        """
        paying = np.flatnonzero(gains.max(axis=0) > 0)
        column = paying[self.rng.integers(len(paying))]
        route.insert(int(profits[:, column].argmax()), int(tasks[column]))
        return np.asarray(tasks[paying[paying != column]])

    def _untangled(self, route: list[int]) -> list[int]:
        """Reverse the stretch that saves most travel, for as long as that helps (2-opt)."""
        score = None
        while len(route) > 1:
            savings = _reversal_savings(self.planner.travel_times(route))
            first, last = divmod(int(savings.argmax()), len(savings))
            if savings[first, last] <= _TINY:
                break
            trial = route[:first] + route[first:last][::-1] + route[last:]
            score = self.score(route) if score is None else score
            trial_score = self.score(trial)
            if trial_score <= score:
                break
            route, score = trial, trial_score
        return route


def _appeal(profits: Table, times: Table, noise: Row | float = 1.0) -> Table:
    """Return the square of each insertion's profit, over the time that it takes."""
    return np.asarray(np.square(np.maximum(profits, 0.0)) * noise / (np.abs(times) + _TINY))


def _insert_best(route: list[int], tasks: Tasks, gains: Table, appeal: Table) -> Tasks:
    """Make the insertion that has most appeal, if any has. Return the tasks that may still fit."""
    position, column = divmod(int(appeal.argmax()), len(tasks))
    if not appeal[position, column]:
        return tasks[:0]
    route.insert(position, int(tasks[column]))
    may_fit = gains.max(axis=0) > -np.inf
    may_fit[column] = False
    return np.asarray(tasks[may_fit])


def _reversal_savings(times: Table) -> Table:
    """Return at [i, j] the seconds saved by reversing route[i:j], given its `travel_times`."""
    forward, backward = times.diagonal(1), times.diagonal(-1)
    # Legs i and j give way to two new ones, and the legs between them are driven backward.
    savings = forward[:, None] + forward - times[:-1, :-1] - times[1:, 1:]
    turning = forward - backward  # what each leg saves if it is driven the other way
    if turning[1:-1].any():
        turned = turning.cumsum()
        savings += (turned - turning) - turned[:, None]
    return np.triu(savings, 2)

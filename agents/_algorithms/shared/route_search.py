"""One robot's search for a better route: ruin and recreate, with annealing."""

import math
from dataclasses import dataclass

import numpy as np

from allocsim.agents._protocol import Row
from allocsim.agents._routes import Indices, Router

_TINY = 1e-9
_WORK_IN_A_STEP = 8  # on average, in insertions into a short route
_MOST_ADDED = 64  # at a time, since building a whole route costs the cube of its length


@dataclass
class RouteSearch:
    """A route scores its pay, less the prices of its tasks and a toll on its travel."""

    router: Router
    prices: Row
    toll: float  # for a second of travel
    capacity: int
    rng: np.random.Generator
    _work: float = 0.0

    def score(self, route: list[int]) -> float:
        schedule = self.router.schedule(route)
        if not schedule.is_feasible:
            return -math.inf
        return sum(schedule.pays) - self.toll * schedule.travel - float(self.prices[route].sum())

    def anneal(
        self, route: list[int], steps: int, temperature: float
    ) -> tuple[list[int], list[int]]:
        """The best route seen, and the one at which the search ended.

        Steps on long routes cost more, so fewer of them are made."""
        best, best_score = route, (score := self.score(route))
        for _ in range(steps):
            if self._work > steps * _WORK_IN_A_STEP:
                break
            kept = self._ruined(route)
            trial = self._untangled(self._recreated(kept, list(set(route) - set(kept))))
            if (new := self.score(trial)) > score + temperature * math.log1p(-self.rng.random()):
                route, score = trial, new
                if score > best_score + _TINY * abs(best_score):
                    best, best_score = route, score
        return best, route

    def filled(self, route: list[int]) -> list[int]:
        """With more of the tasks that have no price, pay something, and fit."""
        route, among = list(route), self._outside(route)
        among, room = among[self.prices[among] == 0], self._room(route)
        while len(among) and len(route) < room:
            gains, _, delays = self.router.insertions(route, among)
            among = self._insert_best(route, among, gains, gains, delays, 1.0)
        return route

    def _room(self, route: list[int]) -> int:
        return min(self.capacity, len(route) + _MOST_ADDED)

    def _outside(self, route: list[int]) -> Indices:
        is_candidate = self.router.can_do.copy()
        is_candidate[route] = False
        return np.flatnonzero(is_candidate)

    def _ruined(self, route: list[int]) -> list[int]:
        kind, size, start = self.rng.random(3).tolist()
        count = 1 + int(size**2 * min(len(route), 4 + len(route) // 2, 16))
        if kind < 0.25:
            gone = set(self.rng.permutation(len(route))[:count].tolist())
            kept = [task for at, task in enumerate(route) if at not in gone]
        else:
            first = int(start * (len(route) - count + 1))
            kept = route[:first] + route[first + count :]
        return self.router.feasible_part(kept)

    def _recreated(self, route: list[int], removed: list[int]) -> list[int]:
        route, among = list(route), self._outside(route)
        draws = self.rng.random(len(self.prices) + 2)
        noise, is_bold = 1 + draws[-1] * 2 * draws[:-2], draws[-2] < 0.4
        noise[removed] *= 0.6
        room = self._room(route)
        while len(among) and len(route) < room:
            gains, detours, delays = self.router.insertions(route, among)
            self._work += 1 + len(route) / 25 + gains.size / 2500
            net = gains - self.prices[among] - self.toll * detours
            if is_bold:  # a far task pays only once its neighbours have come too
                is_bold, fits = False, np.flatnonzero(gains.max(axis=0) > 0)
                if len(fits):
                    column = fits[self.rng.integers(len(fits))]
                    route.insert(int(net[:, column].argmax()), int(among[column]))
                    among = among[fits[fits != column]]
                    continue
            among = self._insert_best(route, among, gains, net, delays + detours, noise[among])
        return route

    def _insert_best(
        self, route: list[int], among: Indices, gains: Row, net: Row, times: Row, noise: Row | float
    ) -> Indices:
        """By worth² over time. Returns the tasks that may still fit."""
        ratios = np.square(np.maximum(net, 0.0)) * noise / (np.abs(times) + _TINY)
        position, column = divmod(int(ratios.argmax()), len(among))
        if not ratios[position, column]:
            return among[:0]
        route.insert(position, int(among[column]))
        may_fit = gains.max(axis=0) > -np.inf
        may_fit[column] = False
        return np.asarray(among[may_fit])

    def _untangled(self, route: list[int]) -> list[int]:
        """2-opt: reverse the stretch that saves most travel, for as long as that helps."""
        score = None
        while len(route) > 1:
            stops, legs = self.router.legs_along(route)
            legs = legs[:, stops]
            direct = legs.diagonal(1)
            savings = np.triu(direct[:, None] + direct - legs[:-1, :-1] - legs[1:, 1:], 2)
            first, last = divmod(int(savings.argmax()), len(savings))
            if savings[first, last] <= _TINY:
                break
            trial = route[:first] + route[first:last][::-1] + route[last:]
            score = self.score(route) if score is None else score
            if (new := self.score(trial)) <= score:
                break
            route, score = trial, new
        return route

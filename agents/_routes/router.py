"""What routes are worth to one robot, and what it would gain by inserting a task."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._routes.tasks import (
    DECAY,
    EARLIEST,
    LATEST,
    NEEDS,
    SERVICE,
    VALUE,
    Floats,
    Vehicle,
    places_of,
)

Indices = NDArray[np.intp]
SLACK = 1e-9  # seconds, so that rounding cannot spoil a window that is met exactly
_HERE, _END = -1, -2


class Schedule(NamedTuple):
    arrivals: list[float]  # at each task, and then at the end
    starts: list[float]
    pays: list[float]
    travel: float  # seconds
    is_feasible: bool


class Insertions(NamedTuple):
    """A row for each position in the route, and a column for each of the tasks asked about."""

    gains: Floats  # -inf where the route would break a rule
    detours: Floats  # seconds of travel
    delays: Floats  # of the next stop's arrival


class Router:
    """For a robot that sets out from `place` at `time`.

    A planner that prefers to be early gives a `discount`: its pay then shrinks at that further
    rate, counted from the time `since`.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        table: Floats,
        is_open: NDArray[np.bool_],
        outset: tuple[complex, float],
        discount: float = 0.0,
        since: float = 0.0,
    ) -> None:
        place, self.time = outset
        self._vehicle, self._discount, self._since = vehicle, discount, since
        self._places = np.append(places_of(table), [vehicle.end or 0, place])
        self._legs: dict[int, Floats] = {}
        self._rows = table[[VALUE, SERVICE, EARLIEST, LATEST, DECAY]]
        self._columns: list[list[float]] = self._rows.T.tolist()
        self.has_rates = bool(discount or table[DECAY].any())
        self.travel_times = self.legs_from(_HERE)[:-2]
        starts = np.maximum(self.time + self.travel_times, table[EARLIEST])
        is_in_time = (starts <= table[LATEST] + SLACK) & (
            starts + table[SERVICE] + self.legs_from(_END)[:-2] <= vehicle.budget + SLACK
        )
        self.can_do = is_open & is_in_time & vehicle.has_skill(table[NEEDS])
        self._soonest = starts

    @cached_property
    def pays_alone(self) -> Floats:
        """What each task would pay if it came first, or -inf."""
        value, _, earliest, _, decay = self._rows
        return np.where(self.can_do, self._pays(value, earliest, decay, self._soonest), -np.inf)

    def legs_from(self, stop: int) -> Floats:
        """The travel time to each task, to the end, and to the outset."""
        if (legs := self._legs.get(stop)) is None:
            vehicle = self._vehicle
            legs = vehicle.distances(self._places[stop], self._places) / vehicle.speed
            if vehicle.end is None:
                legs[slice(None) if stop == _END else _END] = 0.0
            self._legs[stop] = legs
        return legs

    def legs_along(self, route: Sequence[int]) -> tuple[list[int], Floats]:
        """The stops, with the outset and the end, and `legs_from` each."""
        stops = [_HERE, *route, _END]
        return stops, np.array([self.legs_from(stop) for stop in stops])

    def schedule(self, route: Sequence[int]) -> Schedule:
        arrivals, starts, pays = [], [], []
        time, before, travel, is_feasible = self.time, _HERE, 0.0, True
        for task in route:
            value, service, earliest, latest, decay = self._columns[task]
            leg = self.legs_from(before).item(task)
            start = max(time + leg, earliest)
            if self.has_rates:
                value *= math.exp(
                    -decay * (start - earliest) - self._discount * (start - self._since)
                )
            arrivals.append(time + leg)
            starts.append(start)
            pays.append(value)
            is_feasible &= start <= latest + SLACK
            time, before, travel = start + service, task, travel + leg
        leg = self.legs_from(before).item(_END)
        arrivals.append(time + leg)
        is_feasible &= time + leg <= self._vehicle.budget + SLACK or not route
        return Schedule(arrivals, starts, pays, travel + leg, is_feasible)

    def feasible_part(self, route: Sequence[int]) -> list[int]:
        """Without the tasks that it can no longer do, or that would make it late."""
        route = [task for task in route if self.can_do[task]]
        if self.schedule(route).is_feasible:
            return route
        kept: list[int] = []
        for task in route:
            if self.schedule([*kept, task]).is_feasible:
                kept.append(task)
        return kept

    def insertions(self, route: Sequence[int], among: Indices) -> Insertions:
        """`route` is feasible, and `among` are tasks outside it that the robot can do."""
        schedule, (stops, legs) = self.schedule(route), self.legs_along(route)
        departures, limits = [self.time], [self._vehicle.budget + SLACK]
        direct = legs[range(len(stops) - 1), stops[1:]]
        for task, start in zip(route, schedule.starts, strict=True):
            departures.append(start + self._columns[task][1])
        for task, leg in zip(reversed(route), direct.tolist()[::-1], strict=False):
            _, service, _, latest, _ = self._columns[task]
            limits.append(min(latest + SLACK, limits[-1] - leg - service))
        leaving, limit, arrival = np.array([departures, limits[::-1], schedule.arrivals])[..., None]

        value, service, earliest, latest, decay = self._rows[:, among]
        legs = legs[:, among]
        starts = np.maximum(leaving + legs[:-1], earliest)
        onward = starts + service + legs[1:]
        fits, delays = (starts <= latest + SLACK) & (onward <= limit), onward - arrival
        if self.has_rates:
            value = self._pays(value, earliest, decay, starts)
            value -= self._losses(route, schedule, np.maximum(delays, 0.0), fits)
        detours = legs[:-1] + legs[1:] - direct[:, None]
        return Insertions(np.where(fits, value, -np.inf), detours, delays)

    def _pays(self, value: Floats, earliest: Floats, decay: Floats, starts: Floats) -> Floats:
        exponent = -decay * (starts - earliest) - self._discount * (starts - self._since)
        return np.asarray(value * np.exp(exponent))

    def _losses(
        self, route: Sequence[int], schedule: Schedule, delays: Floats, fits: NDArray[np.bool_]
    ) -> Floats:
        """What the later tasks lose by each delay, of which their waits absorb some."""
        rates = [self._columns[task][4] + self._discount for task in route]
        waits = [start - at for start, at in zip(schedule.starts, schedule.arrivals, strict=False)]
        if len(set(rates)) <= 1 and not any(waits):
            later = np.cumsum([0.0, *schedule.pays[::-1]])[::-1, None]
            return np.asarray(later * -np.expm1(-max(rates, default=0.0) * delays))
        (positions, tasks), waited = fits.nonzero(), np.cumsum([0.0, *waits])
        late = (delays[positions, tasks] + waited[positions])[:, None] - waited[1:]
        late = np.maximum(late, 0.0) * (np.arange(len(route)) >= positions[:, None])
        losses = np.zeros(delays.shape)
        losses[positions, tasks] = (-np.expm1(-late * rates) * schedule.pays).sum(axis=1)
        return losses

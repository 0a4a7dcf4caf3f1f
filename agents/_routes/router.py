"""The arithmetic of routes. It trusts its arguments; algorithms reach it through `Planner`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from allocsim.agents._routes.tasks import DECAY, EARLIEST, LATEST, NEEDS, SERVICE, VALUE, places_of
from allocsim.agents._routes.travel import Floats, Indices, Mask, Place, Places, Vehicle

_SLACK = 1e-9  # seconds, so that rounding cannot spoil a window that is met exactly
# A stop is a task's number, or one of these two, whose places follow those of the tasks.
_END, _OUTSET = -2, -1


@dataclass(slots=True)
class Schedule:
    """What would happen on a route. Times are seconds of the mission.

    Attributes:
        arrivals: When the robot reaches each task, and then when it has finished at its end.
        starts: When the work on each task starts.
        pays: What each task pays.
        travel_time: The seconds for which the robot drives, with the way to its end.
        is_feasible: Whether the route keeps every rule.
    """

    arrivals: list[float]
    starts: list[float]
    pays: list[float]
    travel_time: float
    is_feasible: bool


@dataclass(slots=True)
class Insertions:
    """What each of some tasks would add to a route, at each position.

    The three tables have a row for each position, from 0 to the route's length, and a column for
    each of the tasks.

    Attributes:
        tasks: The task of each column.
        gains: The rise in what the route pays, or -inf where it would break a rule.
        detours: The added seconds of driving.
        delays: The seconds by which the robot reaches its next stop later.
    """

    tasks: Indices
    gains: Floats
    detours: Floats
    delays: Floats


@dataclass
class _TravelTimes(dict[int, Floats]):
    """For each stop, the seconds from it to every stop, or the reverse, worked out on demand."""

    vehicle: Vehicle
    places: Places
    is_outward: bool

    def __missing__(self, stop: int) -> Floats:
        vehicle, places = self.vehicle, self.places
        way = (places[stop], places) if self.is_outward else (places, places[stop])
        times = self[stop] = vehicle.travel.lengths(*way) / vehicle.speed
        if vehicle.end is None:  # the robot ends wherever it is
            times[slice(None) if stop == _END else _END] = 0.0
        return times

    def table(self, stops: list[int], columns: Indices | list[int]) -> Floats:
        return np.array([self[stop] for stop in stops]).take(columns, axis=1)


class Router:
    """Works out routes for one robot, from its `outset`: the place and time at which it is free.

    A planner that prefers to be early gives a `discount`: its pay then shrinks at that further
    rate, counted from the time `since`.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        table: Floats,
        is_open: Mask,
        outset: tuple[Place, float],
        discount: float = 0.0,
        since: float = 0.0,
    ) -> None:
        place, self.time = outset
        self._deadline = vehicle.budget + _SLACK
        self._discount = discount
        self._since = since
        self._rows = table[[VALUE, SERVICE, EARLIEST, LATEST, DECAY]]
        self._decays = self._rows[-1]
        self._pay_falls = bool(discount or self._decays.any())

        places = np.append(places_of(table), [place if vehicle.end is None else vehicle.end, place])
        self._from = self._to = _TravelTimes(vehicle, places, is_outward=True)
        if not vehicle.travel.is_symmetric:
            self._to = _TravelTimes(vehicle, places, is_outward=False)

        self.times_to_tasks = self._from[_OUTSET][:_END]
        self._soonest = np.maximum(self.time + self.times_to_tasks, table[EARLIEST])
        back_at_end = self._soonest + table[SERVICE] + self._to[_END][:_END]
        is_in_time = (self._soonest <= table[LATEST] + _SLACK) & (back_at_end <= self._deadline)
        self.can_do: Mask = is_open & is_in_time & vehicle.has_skill(table[NEEDS])

    @cached_property
    def _columns(self) -> list[list[float]]:
        """Hold `_rows` by task as Python floats, which are much quicker to read one at a time."""
        return list(self._rows.T.tolist())

    @property
    def pays_alone(self) -> Floats:
        """Return what each task would pay if it came first, or -inf if the robot cannot do it."""
        value, _, earliest, _, decay = self._rows
        return np.where(self.can_do, self._pays(value, earliest, decay, self._soonest), -np.inf)

    def travel_times(self, route: Sequence[int]) -> Floats:
        """Return the seconds from row to column among the outset, a route's tasks and the end."""
        stops = [_OUTSET, *route, _END]
        return self._from.table(stops, stops)

    def schedule(self, route: Sequence[int]) -> Schedule:
        """Work out a route's times and pay, and whether it keeps the windows and the budget."""
        columns, times_from = self._columns, self._from
        arrivals, starts, pays = [], [], []
        time, stop = self.time, _OUTSET
        travel_time = 0.0
        is_feasible = True
        for task in route:
            value, service, earliest, latest, decay = columns[task]
            leg = times_from[stop].item(task)
            start = max(time + leg, earliest)
            if self._pay_falls:
                exponent = -decay * (start - earliest) - self._discount * (start - self._since)
                value *= math.exp(exponent)
            arrivals.append(time + leg)
            starts.append(start)
            pays.append(value)
            is_feasible &= start <= latest + _SLACK
            travel_time += leg
            time, stop = start + service, task
        leg = times_from[stop].item(_END)
        arrivals.append(time + leg)
        is_feasible &= time + leg <= self._deadline or not route  # an empty one always is
        return Schedule(arrivals, starts, pays, travel_time + leg, is_feasible)

    def feasible_part(self, route: Sequence[int]) -> list[int]:
        """Return a route without the tasks that the robot cannot do, or that make it late."""
        route = [task for task in route if self.can_do[task]]
        if self.schedule(route).is_feasible:
            return route
        kept: list[int] = []
        for task in route:
            if self.schedule([*kept, task]).is_feasible:
                kept.append(task)
        return kept

    def insertions(self, route: Sequence[int], tasks: Indices) -> Insertions:
        """Try each of these tasks, which the robot can do, at each position of a route."""
        schedule = self.schedule(route)
        stops = [_OUTSET, *route, _END]
        direct = [self._from[stop].item(following) for stop, following in pairwise(stops)]
        departures, limits = self._departures_and_limits(route, schedule, direct)
        # Each of these four is a column, with a row for each position.
        columns = np.array([departures, limits, schedule.arrivals, direct])[..., None]
        departure, limit, old_arrival, old_leg = columns

        outward = self._from.table(stops, tasks)
        inward = outward if self._to is self._from else self._to.table(stops, tasks)
        to_task, to_next_stop = outward[:-1], inward[1:]
        value, service, earliest, latest, decay = self._rows.take(tasks, axis=1)
        starts = np.maximum(departure + to_task, earliest)
        new_arrival = starts + service + to_next_stop
        fits = (starts <= latest + _SLACK) & (new_arrival <= limit)
        if not schedule.is_feasible:
            fits[:] = False
        delays = new_arrival - old_arrival
        if self._pay_falls:
            value = self._pays(value, earliest, decay, starts)
            value -= self._later_losses(route, schedule, np.maximum(delays, 0.0), fits)
        detours = to_task + to_next_stop - old_leg
        return Insertions(tasks, np.where(fits, value, -np.inf), detours, delays)

    def _departures_and_limits(
        self, route: Sequence[int], schedule: Schedule, legs: list[float]
    ) -> tuple[list[float], list[float]]:
        """Return for each leg when the robot leaves, and the latest that it may arrive."""
        departures, limits = [], [self._deadline]
        for position in reversed(range(len(route))):
            _, service, _, latest, _ = self._columns[route[position]]
            departures.append(schedule.starts[position] + service)
            limits.append(min(latest + _SLACK, limits[-1] - legs[position + 1] - service))
        return [self.time, *reversed(departures)], limits[::-1]

    def _pays(self, value: Floats, earliest: Floats, decay: Floats, starts: Floats) -> Floats:
        exponent = -decay * (starts - earliest) - self._discount * (starts - self._since)
        return np.asarray(value * np.exp(exponent))

    def _later_losses(
        self, route: Sequence[int], schedule: Schedule, delays: Floats, fits: Mask
    ) -> Floats:
        """Return what the later tasks lose by each delay, of which their waits absorb some."""
        rates = [self._decays.item(task) + self._discount for task in route]
        waits = [start - at for start, at in zip(schedule.starts, schedule.arrivals, strict=False)]
        if len(set(rates)) <= 1 and not any(waits):  # all later tasks lose the same share
            later_pay = np.cumsum([0.0, *schedule.pays[::-1]])[::-1, None]
            return np.asarray(later_pay * -np.expm1(-max(rates, default=0.0) * delays))
        positions, tasks = fits.nonzero()
        waited = np.cumsum([0.0, *waits])
        # These have a row for each insertion that fits, and a column for each task of the route.
        lateness = (delays[positions, tasks] + waited[positions])[:, None] - waited[1:]
        comes_after = np.arange(len(route)) >= positions[:, None]
        lateness = np.where(comes_after, np.maximum(lateness, 0.0), 0.0)
        losses = np.zeros(delays.shape)
        losses[positions, tasks] = (-np.expm1(-lateness * rates) * schedule.pays).sum(axis=1)
        return losses

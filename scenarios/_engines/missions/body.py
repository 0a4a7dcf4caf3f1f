"""A robot in the world. It drives, waits and serves in continuous time, between its ticks."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from allocsim.agents._routes import EARLIEST, SERVICE, Sight, Vehicle
from allocsim.network._base import SECOND, Log
from allocsim.scenarios._judging import Visit

if TYPE_CHECKING:
    from allocsim.scenarios._engines.missions.world import MissionWorld

_SLACK = 1e-7  # seconds: more than a planner allows itself, and less than the referee does
_MOST_TRACK, _WAYPOINT_TRIES = 2000, 20
_NOTHING = np.empty(0, np.intp)


class RobotBody:
    def __init__(
        self, world: "MissionWorld", index: int, log: Log, rng: np.random.Generator
    ) -> None:
        self.vehicle: Vehicle = world.mission.vehicles[index]
        self.route: list[int] = []
        self.serving: int | None = None
        self.visits: list[Visit] = []
        self.track = [(0.0, self.vehicle.start)]  # the corners of its way, with their times
        self.finished = 0.0  # when it last completed a task, or reached its end
        self.is_up, self.is_busy = True, False  # exploring does not count as busy
        self.next: tuple[float, Callable[[float], None]] | None = None
        self._world, self._index, self._log, self._rng = world, index, log, rng
        self._leg = self.vehicle.start, self.vehicle.start, 0.0, 0.0  # from, to, leaves, arrives
        self._driven = 0.0  # before this leg
        self._goal: int | None = None
        self._seen = np.zeros(len(world.mission.tasks), dtype=bool)
        self._seen_closed = np.zeros(len(world.mission.tasks))
        self._appeared, self._closings = -1, list[int]()
        self._track_gap = 0.0
        if world.mission.executes:
            self._await_orders(0.0)

    @property
    def time(self) -> float:
        return self._world.now

    def place_at(self, time: float) -> complex:
        start, goal, leaves, arrives = self._leg
        return (
            goal
            if time >= arrives
            else start + (goal - start) * (time - leaves) / (arrives - leaves)
        )

    def distance_at(self, time: float) -> float:
        return self._driven + abs(self.place_at(time) - self._leg[0])

    def outset(self) -> tuple[complex, float]:
        is_free = self.serving is None or self.next is None
        return self.place_at(self.time), self.time if is_free else self.next[0]  # type: ignore[index]

    def look(self, *, afresh: bool) -> Sight | None:
        world, sensing, told, sensed = self._world, self.vehicle.sensing, _NOTHING, _NOTHING
        if afresh:
            self._seen[:], self._seen_closed[:], self._appeared = False, 0.0, -1
        if self._appeared != world.appeared and (sensing is None or afresh):
            self._appeared = world.appeared
            is_told = world.is_present if sensing is None else world.is_in_briefing
            told = np.flatnonzero(is_told & ~self._seen)
            self._seen[told] = True
        closings, self._closings = self._closings, []
        if sensing is not None:
            near = (np.abs(world.places - self.place_at(self.time)) <= sensing) & world.is_present
            if (near & (~self._seen | (world.closed_until > self._seen_closed))).any():
                sensed = np.flatnonzero(near & ~self._seen)
                self._seen[sensed] = True
                closings += np.flatnonzero(near & (world.closed_until > self._seen_closed)).tolist()
        if not (closings or len(told) or len(sensed)):
            return None
        closed = np.array(sorted(set(closings)), np.intp)
        until = self._seen_closed[closed] = world.closed_until[closed]
        columns = world.mission.table[:, np.append(told, sensed)]
        return Sight(told, sensed, columns, closed, until, world.needs_relay(told))

    def follow(self, route: list[int]) -> None:
        self.route = list(route)
        keeps_going = self.serving is not None or (route[:1] == [self._goal])
        if self._world.mission.executes and not keeps_going:
            self._proceed(self.time)

    def halt(self, now: float, *, forgets: bool) -> None:
        """A service that is broken off pays nothing, and its task is free again."""
        if self.serving is not None:
            self._world.reopen(self.serving)
            self._note(now, "abandon", self.serving)
        self.route = [] if forgets else self.route
        self.serving, self._goal, self.next, self.is_up, self.is_busy = (
            None,
            None,
            None,
            False,
            False,
        )
        self._set_out(now, self.place_at(now))

    def resume(self, now: float) -> None:
        self.is_up = True
        if self.route and self._world.mission.executes:
            self._proceed(now)
        elif self._world.mission.executes:
            self._await_orders(now)

    def _await_orders(self, now: float) -> None:
        """Its team needs a moment to agree, which the robot grants as far as its budget allows."""
        last_chance = self.vehicle.budget - self._time_to_end(self.place_at(now))
        self.is_busy = self.vehicle.end is not None
        self._expect(max(now, min(now + self._world.patience, last_chance)), self._proceed)

    def _proceed(self, now: float) -> None:
        vehicle, here = self.vehicle, self.place_at(now)
        while self.route and (obstacle := self._obstacle(now, here, self.route[0])):
            self._note(now, "skip", self.route.pop(0), reason=obstacle)
        self._goal, self.next, self.is_busy = None, None, False
        if self.route:
            self._goal, self.is_busy = self.route[0], True
            arrives = self._set_out(now, complex(self._world.places[self._goal]))
            self._note(now, "depart", self._goal, x=here.real, y=here.imag, due_s=arrives)
            self._expect(arrives, self._arrive)
        elif (waypoint := self._waypoint(now, here)) is not None:
            self._expect(max(self._set_out(now, waypoint), now + self._world.tick), self._proceed)
        elif vehicle.end is not None and here != vehicle.end:
            self.is_busy, arrives = True, self._set_out(now, vehicle.end)
            self._note(now, "depart", None, x=here.real, y=here.imag, due_s=arrives)
            self._expect(arrives, self._reach_end)
        else:
            self._set_out(now, here)

    def _obstacle(self, now: float, here: complex, task: int) -> str | None:
        x, y, _, service, earliest, latest, _, needs = self._world.mission.table[:, task].tolist()
        start = max(now + abs(complex(x, y) - here) / self.vehicle.speed, earliest)
        if needs and needs not in self.vehicle.skills:
            return "skill"
        if start > latest + _SLACK:
            return "window"
        ends = start + service + self._time_to_end(complex(x, y))
        return "budget" if ends > self.vehicle.budget + _SLACK else None

    def _time_to_end(self, place: complex) -> float:
        return (
            0.0 if self.vehicle.end is None else abs(self.vehicle.end - place) / self.vehicle.speed
        )

    def _waypoint(self, now: float, here: complex) -> complex | None:
        if not self._world.mission.explores or self.vehicle.sensing is None:
            return None
        low, high = self._world.mission.area
        for _ in range(_WAYPOINT_TRIES):
            point = complex(*self._rng.uniform((low.real, low.imag), (high.real, high.imag)))
            back = now + abs(point - here) / self.vehicle.speed + self._time_to_end(point)
            if back + self._world.tick <= self.vehicle.budget:
                return point
        return None

    def _arrive(self, now: float) -> None:
        self._note(now, "arrive", task := self.route[0])
        opens = float(self._world.mission.table[EARLIEST, task])
        is_early = now < opens and not self._world.closed_until[task]
        self._expect(opens if is_early else now, self._begin)

    def _begin(self, now: float) -> None:
        world, task = self._world, self.route.pop(0)
        self._closings.append(task)
        if world.closed_until[task]:
            world.wasted_visits += 1
            found = "done" if math.isinf(world.closed_until[task]) else "taken"
            self._note(now, "wasted-visit", task, found=found, by=world.served_by[task])
            self._proceed(now)
            return
        ends = now + float(world.mission.table[SERVICE, task])
        self.serving, self._goal, self._began = task, None, now
        world.closed_until[task], world.served_by[task] = ends + world.patience, self._log.owner
        self._expect(ends, self._complete)

    def _complete(self, now: float) -> None:
        task = self.serving
        assert task is not None
        self.serving, self.finished, self._world.closed_until[task] = None, now, math.inf
        self.visits.append(Visit(task, self._began))
        self._closings.append(task)
        self._note(now, "complete", task, started_s=self._began)
        self._proceed(now)

    def _reach_end(self, now: float) -> None:
        self.is_busy, self.finished = False, now
        self._note(now, "arrive", None)

    def _set_out(self, now: float, goal: complex) -> float:
        """Returns when it would arrive."""
        here = self.place_at(now)
        self._mark(min(now, self._leg[3]), here)
        self._mark(now, here)
        self._driven = self.distance_at(now)
        self._leg = here, goal, now, now + abs(goal - here) / self.vehicle.speed
        self._world.set_leg(self._index, *self._leg)
        return self._leg[3]

    def _mark(self, time: float, place: complex) -> None:
        if time > self.track[-1][0] + self._track_gap:
            self.track.append((time, place))
        if len(self.track) > _MOST_TRACK:
            self.track, self._track_gap = self.track[::2], time / _MOST_TRACK

    def _expect(self, time: float, action: Callable[[float], None]) -> None:
        self.next = time, action
        self._world.wake(time, self._index)

    def _note(self, now: float, event: str, task: int | None, **details: object) -> None:
        about = {"to": "end"} if task is None else {"task": self._world.mission.tasks[task]}
        self._log.info(round(now * SECOND), event, **about, **details)

"""A simulated robot's body. It drives, waits and serves in continuous time, between its ticks."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from allocsim.agents._routes import NEEDS, Knowledge, Leg, Place, Vehicle, coordinates
from allocsim.network._base import SECOND, Log
from allocsim.scenarios._engines.missions.ground import Surroundings
from allocsim.scenarios._engines.missions.search import Search
from allocsim.scenarios._engines.missions.way import MOST_CORNERS, Way
from allocsim.scenarios._judging import Mask, Shift, Visit

Action = Callable[[float], None]  # it is given the time
_SLACK = 1e-7  # seconds: more than a planner allows itself, and less than the referee does


class Alarm(NamedTuple):
    time: float
    action: Action


@dataclass(eq=False)
class RobotBody:
    """Carries out routes. Of a task it knows only what its robot does, and what it finds there."""

    vehicle: Vehicle
    surroundings: Surroundings
    log: Log
    drives: bool  # if not, it only holds the route that it is given
    patience: float  # seconds for which it awaits its first route, while the team agrees
    search: Search | None  # if it explores while it has no route

    def __post_init__(self) -> None:
        self.route: list[int] = []
        self.serving: int | None = None
        self.look = self.surroundings.look
        self.alarm: Alarm | None = None  # what it does next, and when
        self.is_up = True
        self.is_busy = False  # exploring does not count
        self.visits: list[Visit] = []
        self.finished = 0.0  # when it last completed a task, or reached its end
        self.shifts: list[Shift] = []  # the spans of time for which it was up
        self.ever_routed: set[int] = set()
        self._awaits_orders = True  # from its start, or a restart, until it first acts
        self.is_recalled = False  # if so it takes no route, and goes to its end
        self._last_served = 0.0
        self._driven_at_end = 0.0  # when it was last at its end
        self._knowledge = Knowledge(())  # each route brings its robot's own
        self._goal: int | None = None  # the task that it is driving to, or waiting at
        self._way = Way(self.vehicle.start)
        self.resume()

    @property
    def time(self) -> float:
        return self.surroundings.now

    @property
    def distance(self) -> float:
        """Return how far it has driven."""
        return self._way.distance_at(self.time)

    @property
    def place(self) -> Place:
        return self._way.place_at(self.time)

    @property
    def is_away(self) -> bool:
        """Tell whether it has an end, and is not there."""
        return self._is_away_at(self.time)

    @property
    def last_active(self) -> float:
        """Return the last time at which it drove or served."""
        last_served = self._last_served if self.serving is None else self.time
        return max(last_served, self._way.last_drove(self.time))

    def track(self, most_corners: int = MOST_CORNERS) -> list[tuple[float, Place]]:
        """Return the time and place of the corners of its way, and then of the present."""
        return self._way.track(self.time, most_corners)

    def tasks_known(self) -> Mask:
        """Return the tasks that it has been shown, and those that came with its routes."""
        is_known = self.surroundings.tasks_seen()
        return is_known | self._knowledge.is_known if self._knowledge.names else is_known

    def outset(self) -> tuple[Place, float]:
        now = self.surroundings.now
        if self.serving is not None and self.alarm is not None:
            return self._way.place_at(now), self.alarm.time
        return self._way.place_at(now), now

    def follow(self, route: list[int], knowledge: Knowledge) -> None:
        """Take a new route. If routes are driven, set out unless it serves or is on the way."""
        if self.is_recalled:
            return
        keeps_going = self.serving is not None or route[:1] == [self._goal] or route == self.route
        self.route, self._knowledge = list(route), knowledge
        self.ever_routed.update(route)
        if self.drives and not keeps_going:
            self._proceed(self.time)

    def ring(self) -> None:
        """Take the action for which its alarm was set."""
        assert self.alarm is not None
        time, action = self.alarm
        self.alarm = None
        action(time)

    def halt(self, *, forgets: bool) -> None:
        """Stop where it is. A service that is broken off pays nothing."""
        now = self.time
        if self.serving is not None:
            self.surroundings.abandon(self.serving)
            self._note(now, "abandon", self.serving)
            self._last_served = now
        if self.is_up:
            self.shifts[-1] = self.shifts[-1]._replace(until=now)
        self.serving = self._goal = self.alarm = None
        self.is_up = self.is_busy = False
        self._change_leg(Leg.standing(self.place, now))
        self.note_if_at_end(now)
        if forgets:
            self.route, self._knowledge = [], Knowledge(())
            self._awaits_orders = True
            if self.search:
                self.search.forget()

    def resume(self) -> None:
        """Drive on. If it has just started, first wait for a route, as far as the budget allows."""
        self.is_up = True
        self.shifts.append(Shift(self.place, self.time, math.inf))
        if not self.drives:
            return
        now = self.time
        if self.is_recalled or not self._awaits_orders:
            self._proceed(now)
            return
        vehicle = self.vehicle
        last_chance = vehicle.budget - vehicle.time_between(self._way.place_at(now), vehicle.end)
        self.is_busy = self.is_away
        self._set_alarm(max(now, min(now + self.patience, last_chance)), self._proceed)

    def call_off_search(self) -> None:
        """Explore no more. If it is exploring now, go to its end."""
        if self.search is None or self.search.is_called_off:
            return
        self.search.is_called_off = self.search.is_given_up = True
        if self.is_up and not self.is_busy:
            self._proceed(self.time)

    def note_if_at_end(self, now: float) -> None:
        """Log its arrival, if it has come to its end since it was last there."""
        driven = self._way.distance_at(now)
        has_moved = driven > self._driven_at_end
        if has_moved and self.vehicle.end is not None and not self._is_away_at(now):
            self.finished, self._driven_at_end = now, driven
            self._note(now, "arrive", None)

    def _is_away_at(self, now: float) -> bool:
        return self.vehicle.time_between(self._way.place_at(now), self.vehicle.end) > _SLACK

    def _proceed(self, now: float) -> None:
        """Set out for the next task that it can still do, or else explore, or go to its end."""
        vehicle, here = self.vehicle, self._way.place_at(now)
        while self.route and (obstacle := self._rule_in_the_way(now, here, self.route[0])):
            self._note(now, "skip", self.route.pop(0), reason=obstacle)
        self._goal = self.alarm = None
        self.is_busy = self._awaits_orders = False
        waypoint = None if self.route else self._waypoint(now, here)
        if self.route:
            self._goal = self.route[0]
            task = self._knowledge.task(self._goal)
            self._depart(now, Place(task.x, task.y), self._arrive)
        elif waypoint is not None:
            self._explore(now, here, waypoint)
        elif vehicle.end is not None and self._is_away_at(now):
            self._depart(now, vehicle.end, self._reach_end)
        else:
            if now < self._way.leg.arrives:
                x, y = coordinates(here)
                self.log.info(round(now * SECOND), "halt", x=x, y=y)
            self._change_leg(Leg.standing(here, now))
            self.note_if_at_end(now)

    def _rule_in_the_way(self, now: float, here: Place, number: int) -> str | None:
        """Name the rule that it would break by going to this task now, if there is one."""
        vehicle, task = self.vehicle, self._knowledge.task(number)
        place = Place(task.x, task.y)
        if self._knowledge.table[NEEDS, number] not in (0, *vehicle.skills):  # 0 needs no skill
            return "skill"
        start = max(now + vehicle.time_between(here, place), task.earliest)
        if start > task.latest + _SLACK:
            return "window"
        ends = start + task.service + vehicle.time_between(place, vehicle.end)
        return "budget" if ends > vehicle.budget + _SLACK else None

    def _waypoint(self, now: float, here: Place) -> Place | None:
        """Return the next place to explore, if it explores and has any reason and time to."""
        if self.search is None:
            return None
        is_known = self.tasks_known()
        done_bits = np.frombuffer(self._knowledge.news[0], np.uint8)
        is_accounted_for = is_known.copy()
        is_accounted_for[np.flatnonzero(np.unpackbits(done_bits))] = True
        missing = int(np.count_nonzero(~is_accounted_for))  # a robot is told the count of all tasks
        found = self.surroundings.places_of(is_known)
        return self.search.waypoint(now, here, self._way.distance_at(now), found, missing)

    def _explore(self, now: float, here: Place, waypoint: Place) -> None:
        assert self.search is not None
        legs = self.vehicle.legs(here, waypoint, now)
        self._drive(legs, self._proceed, not_before=now + self.search.least_time)
        (x, y), (to_x, to_y) = coordinates(here), coordinates(waypoint)
        way = {"x": x, "y": y, "to_x": to_x, "to_y": to_y, "due_s": legs[-1].arrives}
        self.log.info(round(now * SECOND), "explore", **way)

    def _depart(self, now: float, goal: Place, on_arrival: Action) -> None:
        """Set out for the place of its next task, or for its end."""
        here = self._way.place_at(now)
        legs = self.vehicle.legs(here, goal, now)
        self.is_busy = True
        self._drive(legs, on_arrival)
        x, y = coordinates(here)
        self._note(now, "depart", self._goal, x=x, y=y, due_s=legs[-1].arrives)

    def _drive(self, legs: list[Leg], on_arrival: Action, not_before: float = 0.0) -> None:
        leg, *rest = legs
        self._change_leg(leg)
        if rest:
            self._set_alarm(leg.arrives, lambda _: self._drive(rest, on_arrival, not_before))
        else:
            self._set_alarm(max(leg.arrives, not_before), on_arrival)

    def _arrive(self, now: float) -> None:
        """Wait at a task until it opens, unless there is nothing to wait for."""
        task = self.route[0]
        self._note(now, "arrive", task)
        opens = self._knowledge.task(task).earliest
        is_early = now < opens and self.surroundings.is_free(task)
        self._set_alarm(opens if is_early else now, self._begin)

    def _begin(self, now: float) -> None:
        """Begin to serve the next task, or move on if another robot has done or taken it."""
        task = self.route.pop(0)
        ends = now + self._knowledge.task(task).service
        refusal = self.surroundings.begin(task, ends)
        if refusal is None:
            self.serving, self._goal = task, None
            self._set_alarm(ends, lambda time: self._complete(time, task, started=now))
            return
        found = "done" if refusal.is_done else "taken"
        self._note(now, "wasted-visit", task, found=found, by=refusal.by)
        self._proceed(now)

    def _complete(self, now: float, task: int, started: float) -> None:
        self.surroundings.finish(task)
        self.serving = None
        self.finished = self._last_served = now
        self.visits.append(Visit(task, started))
        self._note(now, "complete", task, started_s=started)
        self._proceed(now)

    def _reach_end(self, now: float) -> None:
        self.is_busy = False
        self._change_leg(Leg.standing(self._way.leg.goal, now))
        self.note_if_at_end(now)

    def _change_leg(self, leg: Leg) -> None:
        """Change from its present leg to one that leaves now, from where it is."""
        self._way.turn(leg)
        self.surroundings.move(leg)

    def _set_alarm(self, time: float, action: Action) -> None:
        self.alarm = Alarm(time, action)
        self.surroundings.wake(time)

    def _note(self, now: float, event: str, task: int | None, **details: object) -> None:
        """Log an event about a task, or with None about the robot's end."""
        about = {"to": "end"} if task is None else {"task": self._knowledge.names[task]}
        self.log.info(round(now * SECOND), event, **about, **details)

"""A simulated robot's body. It drives, waits and serves in continuous time, between its ticks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from allocsim.agents._routes import NEEDS, Knowledge, Leg, Place, Vehicle, coordinates
from allocsim.network._base import SECOND, Log, ceil_div
from allocsim.scenarios._engines.missions.ground import Surroundings
from allocsim.scenarios._judging import Visit

Action = Callable[[float], None]  # it is given the time
_SLACK = 1e-7  # seconds: more than a planner allows itself, and less than the referee does
_MOST_TRACK = 2000  # points, beyond which every other one is dropped
_WAYPOINT_TRIES = 20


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
    draw_waypoint: Callable[[], Place] | None  # if it explores while it has no route
    waypoint_interval: float  # the least seconds from one waypoint to the next

    def __post_init__(self) -> None:
        self.route: list[int] = []
        self.serving: int | None = None
        self.look = self.surroundings.look
        self.alarm: Alarm | None = None  # what it does next, and when
        self.is_up = True
        self.is_busy = False  # exploring does not count
        self.visits: list[Visit] = []
        self.finished = 0.0  # when it last completed a task, or reached its end
        self._knowledge = Knowledge(())  # each route brings its robot's own
        self._goal: int | None = None  # the task that it is driving to, or waiting at
        self._leg = Leg.standing(self.vehicle.start, 0.0)
        self._driven = 0.0  # before this leg
        self._track = [(0.0, self.vehicle.start)]
        self._track_gap = 0.0  # the least seconds between two points of the track
        self.resume()

    @property
    def time(self) -> float:
        return self.surroundings.now

    @property
    def distance(self) -> float:
        """Return how far it has driven."""
        return self._driven + self._leg.length_at(self.time)

    def track(self, most_corners: int = _MOST_TRACK) -> list[tuple[float, Place]]:
        """Return the time and place of the corners of its way, and then of the present."""
        corners = self._track[:: ceil_div(len(self._track), most_corners)]
        return [*corners, (self.time, self._leg.place_at(self.time))]

    def outset(self) -> tuple[Place, float]:
        now = self.surroundings.now
        if self.serving is not None and self.alarm is not None:
            return self._leg.place_at(now), self.alarm.time
        return self._leg.place_at(now), now

    def follow(self, route: list[int], knowledge: Knowledge) -> None:
        """Take a new route. If routes are driven, set out unless it serves or is on the way."""
        self.route = list(route)
        self._knowledge = knowledge
        keeps_going = self.serving is not None or route[:1] == [self._goal]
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
        if forgets:
            self.route = []
        self.serving = self._goal = self.alarm = None
        self.is_up = self.is_busy = False
        self._change_leg(Leg.standing(self._leg.place_at(now), now))

    def resume(self) -> None:
        """Drive on. With no route, first wait for one, as far as the budget allows."""
        self.is_up = True
        if not self.drives:
            return
        now = self.time
        if self.route:
            self._proceed(now)
            return
        vehicle = self.vehicle
        last_chance = vehicle.budget - vehicle.time_between(self._leg.place_at(now), vehicle.end)
        self.is_busy = vehicle.end is not None
        self._set_alarm(max(now, min(now + self.patience, last_chance)), self._proceed)

    def _proceed(self, now: float) -> None:
        """Set out for the next task that it can still do, or else explore, or go to its end."""
        vehicle, here = self.vehicle, self._leg.place_at(now)
        while self.route and (obstacle := self._rule_in_the_way(now, here, self.route[0])):
            self._note(now, "skip", self.route.pop(0), reason=obstacle)
        self._goal = self.alarm = None
        self.is_busy = False
        waypoint = None if self.route else self._waypoint(now, here)
        if self.route:
            self._goal = self.route[0]
            task = self._knowledge.task(self._goal)
            self._depart(now, Place(task.x, task.y), self._arrive)
        elif waypoint is not None:
            legs = vehicle.legs(here, waypoint, now)
            self._drive(legs, self._proceed, not_before=now + self.waypoint_interval)
        elif vehicle.end is not None and here != vehicle.end:
            self._depart(now, vehicle.end, self._reach_end)
        else:
            self._change_leg(Leg.standing(here, now))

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
        """Draw a place to explore, from which it can still reach its end in time."""
        vehicle = self.vehicle
        if self.draw_waypoint is None:
            return None
        for _ in range(_WAYPOINT_TRIES):
            point = self.draw_waypoint()
            arrives = now + vehicle.time_between(here, point)
            back = arrives + vehicle.time_between(point, vehicle.end)
            if back + self.waypoint_interval <= vehicle.budget:
                return point
        return None

    def _depart(self, now: float, goal: Place, on_arrival: Action) -> None:
        """Set out for the place of its next task, or for its end."""
        here = self._leg.place_at(now)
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
        self.finished = now
        self.visits.append(Visit(task, started))
        self._note(now, "complete", task, started_s=started)
        self._proceed(now)

    def _reach_end(self, now: float) -> None:
        self.is_busy = False
        self.finished = now
        self._note(now, "arrive", None)

    def _change_leg(self, leg: Leg) -> None:
        """Change from its present leg to one that leaves now, from where it is."""
        self._add_to_track(min(leg.leaves, self._leg.arrives), leg.origin)
        self._add_to_track(leg.leaves, leg.origin)
        self._driven += self._leg.length_at(leg.leaves)
        self._leg = leg
        self.surroundings.move(leg)

    def _add_to_track(self, time: float, place: Place) -> None:
        """Add a point to its track, which is thinned out as it grows."""
        last_time, _ = self._track[-1]
        if time > last_time + self._track_gap:
            self._track.append((time, place))
        if len(self._track) > _MOST_TRACK:
            self._track = self._track[::2]
            self._track_gap = time / _MOST_TRACK

    def _set_alarm(self, time: float, action: Action) -> None:
        self.alarm = Alarm(time, action)
        self.surroundings.wake(time)

    def _note(self, now: float, event: str, task: int | None, **details: object) -> None:
        """Log an event about a task, or with None about the robot's end."""
        about = {"to": "end"} if task is None else {"task": self._knowledge.names[task]}
        self.log.info(round(now * SECOND), event, **about, **details)

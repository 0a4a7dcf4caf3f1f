"""Works out a robot's track from its log, for a run folder that did not save its course."""

import itertools
import math
from collections.abc import Iterable
from operator import itemgetter

from allocsim.agents._routes import Leg, Place, coordinates, place_along, places_of
from allocsim.network._base import MILLISECOND, SECOND, Event
from allocsim.scenarios._common import Mission
from allocsim.scenarios._insight.mission_course import (
    OUTAGES,
    Course,
    Fix,
    Journey,
    JourneyWriter,
    is_of_body,
    stop_at,
)

_MS_IN_A_SECOND = SECOND / MILLISECOND
_ROUNDING = 4 / SECOND  # seconds: a log's times are whole microseconds


def trace_journey(
    course: Course,
    mission: Mission,
    robot: int,
    events: Iterable[Event],
    end_ms: float,
    *,
    logs_exploring: bool,
) -> None:
    """Fill in a robot's journey from the events of its log. The run ends at `end_ms`."""
    explores = mission.executes and mission.explores and mission.vehicles[robot].sensing is not None
    writer = JourneyWriter(course, robot)
    tracer = _Tracer(
        course.journeys[robot], mission, robot, writer, explores and not logs_exploring
    )
    for time_ms, instant in itertools.groupby(events, itemgetter("time_ms")):
        for event in instant:
            writer.note_event(event)
            tracer.follow(event)
        tracer.end_instant(time_ms)
    tracer.finish(end_ms / _MS_IN_A_SECOND)


class _Tracer:
    """Follows one robot. A trip ends with the next one, a fault, or the release of its task."""

    def __init__(
        self, journey: Journey, mission: Mission, robot: int, writer: JourneyWriter, strays: bool
    ) -> None:
        """A robot that `strays` may drive on with no word in its log, whenever it has no task."""
        self._journey, self._mission, self._writer = journey, mission, writer
        self._vehicle = mission.vehicles[robot]
        self._places = places_of(mission.table).tolist()
        self._strays = strays
        self._legs = [Leg.standing(self._vehicle.start, 0.0)]  # of its present trip
        self._goal: int | None = None  # the task that it is driving to, waiting at or serving
        self._claims: set[int | None] = set()
        self._outages = 0
        self._logs_ticks = False
        self._unseen_since = 0.0 if strays else None  # since when it may have strayed

    def follow(self, event: Event) -> None:
        kind, task = event["event"], self._writer.task_of(event)
        now = event["time_ms"] / _MS_IN_A_SECOND
        if kind == "claim":
            self._claims.add(task)
        elif kind == "release":
            self._claims.discard(task)
        elif kind == "tick" and isinstance(event.get("route"), list):
            self._logs_ticks = True
            route = (self._writer.task_of({"task": name}) for name in event["route"])
            self._writer.note_route(event["time_ms"], [at for at in route if at is not None])
        elif kind in ("fault", "fault-end") and event.get("kind") in OUTAGES:
            self._outages += 1 if kind == "fault" else -1
            self._stand(now)
        elif self._mission.executes and is_of_body(event):
            self._follow_body(event, now, task)

    def _follow_body(self, event: Event, now: float, task: int | None) -> None:
        kind, is_about_its_end = event["event"], event.get("to") == "end"
        if kind == "depart":
            here = Place(event["x"], event["y"])
            goal = self._vehicle.end if is_about_its_end else None
            if task is not None:
                goal = self._places[task]
            self._see_at(now, here)
            self._set_out(now, self._vehicle.legs(here, here if goal is None else goal, now))
            self._goal = task
            self._unseen_since = now if task is None and self._strays else None
        elif kind == "explore":
            here = Place(event["x"], event["y"])
            self._see_at(now, here)
            self._set_out(now, self._vehicle.legs(here, Place(event["to_x"], event["to_y"]), now))
            self._goal = None
        elif kind == "arrive" and is_about_its_end and self._vehicle.end is not None:
            self._see_at(now, self._vehicle.end)
            self._stand(now)
        elif kind == "complete" and task is not None:
            self._journey.stops.append(stop_at(self._mission, task, event["started_s"]))
            self._stand(now)
        elif kind in ("wasted-visit", "halt"):
            self._stand(now)

    def end_instant(self, time_ms: float) -> None:
        """Stop the robot if it has given up its goal, and has not set out for another."""
        if self._goal is not None and self._goal not in self._claims:
            self._stand(time_ms / _MS_IN_A_SECOND)
        if self._outages or not self._logs_ticks:
            self._writer.note_route(time_ms, [] if self._goal is None else [self._goal])

    def finish(self, end: float) -> None:
        if self._unseen_since is None:
            self._stand(end)
        elif self._unseen_since < end:
            self._journey.blanks.append((self._unseen_since, end))

    def _stand(self, now: float) -> None:
        """End its trip where it now is. If it may have been exploring, that place is unknown."""
        self._goal = None
        if self._unseen_since is not None and self._unseen_since < now:
            self._legs = [Leg.standing(place_along(self._legs, self._unseen_since), now)]
            return
        self._set_out(now, [Leg.standing(place_along(self._legs, now), now)])
        self._unseen_since = now if self._strays and not self._outages else None

    def _see_at(self, now: float, place: Place) -> None:
        """Take in a logged place. If its trip does not lead there, it went by an unknown way."""
        expected = coordinates(place_along(self._legs, now))
        slack = self._vehicle.speed * _ROUNDING + math.ulp(max(map(abs, expected))) * 8
        if math.dist(expected, coordinates(place)) > slack:
            last_seen = self._journey.track[-1].time
            if last_seen < now:
                self._journey.blanks.append((last_seen, now))
            self._legs = [Leg.standing(place, now)]
        self._unseen_since = None

    def _set_out(self, now: float, legs: list[Leg]) -> None:
        """Add the present trip, as far as it got, to the track, and begin another."""
        for leg in self._legs:
            if leg.arrives < now:
                self._add_fix(leg.arrives, leg.goal)
        self._add_fix(now, legs[0].origin)
        self._legs = legs

    def _add_fix(self, time: float, place: Place) -> None:
        if time > self._journey.track[-1].time + _ROUNDING:
            self._journey.track.append(Fix(time, *coordinates(place)))

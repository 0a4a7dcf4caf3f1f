"""What happened on a mission: where its robots went, and when they claimed and served each task.

A course is plain data, which a run folder saves. Times are in seconds, unless a name says "ms".
"""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from allocsim.agents._routes import (
    DECAY,
    EARLIEST,
    LATEST,
    SERVICE,
    VALUE,
    X,
    Y,
    coordinates,
    places_of,
)
from allocsim.network._base import Event
from allocsim.scenarios._common import Mission, quote
from allocsim.scenarios._insight.observing import Flight

Point = tuple[float, float]
Happening = Literal["claim", "release", "complete", "wasted-visit", "down", "up"]
Routes = list[tuple[float, list[int]]]  # each time in ms, with a robot's planned route from then on

MOST_POINTS = 50_000  # of all tracks together
OUTAGES = ("crash", "pause", "join", "churn")
_NUMBERS = {  # that each of these events of a body has
    "depart": ("x", "y", "due_s"),
    "explore": ("x", "y", "to_x", "to_y", "due_s"),
    "halt": ("x", "y"),
    "complete": ("started_s",),
}
_MOST_CHANGES = 200_000  # of all robots together
_MOST_ROUTE_STOPS = 100_000
_STOPS_FOR_A_ROUTE = 4  # the room that a changed route takes, beside its stops


class Site(NamedTuple):
    """A task's place, and when it comes and goes. None is never."""

    x: float
    y: float
    appears: float | None
    latest: float | None


class Stop(NamedTuple):
    """A robot's service of a task. What a folder did not save is None."""

    task: int
    start: float | None
    end: float | None
    pay: float | None


class Fix(NamedTuple):
    """Where a robot was at a time."""

    time: float
    x: float
    y: float


class Change(NamedTuple):
    time_ms: float
    kind: Happening
    task: int | None  # None if the robot goes down or comes up


@dataclass
class Journey:
    """One robot's part of a course."""

    start: Point
    end: Point | None
    sensing: float | None
    stops: list[Stop] = field(default_factory=list)
    track: list[Fix] = field(default_factory=list)  # it goes evenly from each fix to the next
    blanks: list[tuple[float, float]] = field(default_factory=list)  # its way between is unknown
    outline: list[Point] = field(default_factory=list)  # its way with no times, if it has no track
    changes: list[Change] = field(default_factory=list)
    routes: Routes = field(default_factory=list)

    def place_at(self, time: float) -> Point | None:
        """Return where the robot was, or None if that is not known."""
        is_past_the_last_fix = self.blanks and time > self.track[-1].time
        if is_past_the_last_fix or any(since < time < until for since, until in self.blanks):
            return None
        times, xs, ys = zip(*self.track, strict=True)
        return float(np.interp(time, times, xs)), float(np.interp(time, times, ys))

    def claims_at(self, time_ms: float) -> list[int] | None:
        """Return the tasks that the robot claimed, or None if it was down."""
        claims: set[int | None] = set()
        outages = 0
        so_far = bisect.bisect_right(self.changes, time_ms, key=lambda change: change.time_ms)
        for _, kind, task in self.changes[:so_far]:
            if kind == "claim":
                claims.add(task)
            elif kind == "release":
                claims.discard(task)
            elif kind in ("down", "up"):
                outages += 1 if kind == "down" else -1
        return None if outages else sorted(task for task in claims if task is not None)


@dataclass
class Course:
    robots: list[str]
    tasks: list[str]
    sites: list[Site]
    journeys: list[Journey]
    executes: bool
    is_on_earth: bool
    knows_stops: bool = True  # if not, it cannot tell a task that was done from one that was missed
    knows_order: bool = True  # of each robot's stops
    knows_claims: bool = True
    air: list[list[float]] | None = None  # the rows of `air_shares`
    talkers: list[int] = field(default_factory=list)  # the robots whose messages were sampled
    flights: dict[int, list[Flight]] = field(default_factory=dict)  # by period
    has_whole_periods: bool = True  # if not, `flights` has only the first ticks of each
    gaps: list[str] = field(default_factory=list)  # a warning on each thing that is not known
    left_out: list[str] = field(default_factory=list)  # the same for details of the report

    @property
    def wasted(self) -> list[int]:
        """Return the task of each wasted visit."""
        changes = (change for journey in self.journeys for change in journey.changes)
        return sorted(
            task for _, kind, task in changes if kind == "wasted-visit" and task is not None
        )


def blank_course(mission: Mission) -> Course:
    """Return a course that has the mission's places, and as yet nothing that happened."""
    columns = mission.table[X], mission.table[Y], mission.appears, mission.table[LATEST]
    sites = [
        Site(x, y, _finite(appears), _finite(latest))
        for x, y, appears, latest in np.column_stack(columns).tolist()
    ]
    journeys = []
    for vehicle in mission.vehicles:
        start = coordinates(vehicle.start)
        end = None if vehicle.end is None else coordinates(vehicle.end)
        journeys.append(Journey(start, end, vehicle.sensing, track=[Fix(0.0, *start)]))
    names = list(mission.robots), list(mission.tasks)
    return Course(*names, sites, journeys, mission.executes, mission.is_on_earth)


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None


def stop_at(mission: Mission, task: int, start: float | None) -> Stop:
    """Return a service that began at `start`. With none, only a pay that never decays is known."""
    column = mission.table[:, task].tolist()
    if start is None:
        return Stop(task, None, None, None if column[DECAY] else column[VALUE])
    pay = column[VALUE] * math.exp(-column[DECAY] * max(0.0, start - column[EARLIEST]))
    return Stop(int(task), float(start), float(start) + column[SERVICE], pay)


def fill_as_planned(journey: Journey, mission: Mission, robot: int, route: Sequence[int]) -> None:
    """Give a journey the stops and the way of a route that was planned, and not driven."""
    vehicle, route = mission.vehicles[robot], list(route)
    starts = mission.router(robot).schedule(route).starts
    journey.stops = [stop_at(mission, *visit) for visit in zip(route, starts, strict=True)]
    end = [] if vehicle.end is None else [vehicle.end]
    way = [vehicle.start]
    for goal in [*places_of(mission.table)[route].tolist(), *end]:
        way += [corner.place for corner in mission.travel.path(way[-1], goal)]
    journey.outline = [coordinates(place) for place in way]


class JourneyWriter:
    """Fills in the changes and the planned routes of one robot, as far as there is room."""

    def __init__(self, course: Course, robot: int) -> None:
        self._course, self._robot = course, robot
        self._journey = course.journeys[robot]
        self._tasks = {name: task for task, name in enumerate(course.tasks)}
        self._most_changes = _MOST_CHANGES // len(course.robots)
        self._room_for_stops = _MOST_ROUTE_STOPS // len(course.robots)
        self._is_full = False

    def task_of(self, event: Event) -> int | None:
        name = event.get("task")
        return self._tasks.get(name) if isinstance(name, str) else None

    def note_event(self, event: Event) -> None:
        """Keep the change that an event of the robot's log tells of, if there is one."""
        kind, now, task = event["event"], event["time_ms"], self.task_of(event)
        if kind in ("fault", "fault-end") and event.get("kind") in OUTAGES:
            self._note_if_room(Change(now, "down" if kind == "fault" else "up", None))
        elif kind in ("claim", "release") and task is not None:
            self._note_if_room(Change(now, kind, task))
        elif kind in ("complete", "wasted-visit") and task is not None and is_of_body(event):
            self._journey.changes.append(Change(now, kind, task))

    def _note_if_room(self, change: Change) -> None:
        if len(self._journey.changes) < self._most_changes:
            self._journey.changes.append(change)
        elif not self._is_full:
            self._is_full = True
            who, until = quote(self._course.robots[self._robot]), f"{change.time_ms / 1000:,.6g} s"
            self._course.gaps.append(f"The claims and outages of {who} are kept up to {until}.")

    def note_route(self, time_ms: float, route: Sequence[int], *, is_last: bool = False) -> None:
        """Keep the robot's planned route if it has changed. The last is kept even without room."""
        routes = self._journey.routes
        before = routes[-1][1] if routes else []
        if list(route) != before and (self._room_for_stops > 0 or is_last):
            routes.append((time_ms, [int(task) for task in route]))
            self._room_for_stops -= len(route) + _STOPS_FOR_A_ROUTE


def is_of_body(event: Event) -> bool:
    """Tell a body's event by its keys, since an algorithm may log one of the same name."""
    if event["event"] == "wasted-visit" and not {"found", "by"} <= event.keys():
        return False
    return all(isinstance(event.get(key), int | float) for key in _NUMBERS.get(event["event"], ()))

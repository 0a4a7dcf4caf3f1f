"""What befell one task of a mission, put together from the events of its run.

Robots are given by their names, and times are seconds.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from allocsim.agents._routes import EARLIEST, LATEST, Place
from allocsim.network._base import SECOND, Event
from allocsim.scenarios._common import milliseconds
from allocsim.scenarios._insight import OUTAGES
from allocsim.scenarios._planning import Plan, mission_of

_MOMENTS = ("reset", "claim", "release", "learn", "fault-end")  # the events that may change a plan
_MOST_WASTED = 8
_MARKS = {  # a key of each of these events, by which to tell it from an algorithm's own
    "depart": "due_s",
    "complete": "started_s",
    "wasted-visit": "found",
    "learn": "how",
    "learn-done": "how",
}


class Position(NamedTuple):
    """Where and when a robot is next free, and the tasks that it then has ahead of it."""

    place: Place
    free_at: float
    route: tuple[int, ...]
    is_in_order: bool = True  # logs tell which tasks a robot holds, but not their order


class Moment(NamedTuple):
    """A time at which a robot was up and knew of the task."""

    robot: str
    time: float
    position: Position | None  # None if the logs do not show it
    has_chosen: bool  # it had just claimed a task


class Outcome(NamedTuple):
    routes: Mapping[str, Sequence[str]]  # as driven, or as planned in the end
    value: float
    is_feasible: bool
    end: float
    sent: int  # messages
    lost: Mapping[str, int]  # by the reason


@dataclass
class Outage:
    """A span of time for which a robot was down."""

    robot: str
    kind: str  # of the fault that began it
    since: float
    position: Position | None  # as it went down
    until: float = math.inf
    forgot: bool = False  # it knew of the task before, and was not told of it afterwards

    @property
    def noun(self) -> str:
        return "outage" if self.kind == "churn" else self.kind


@dataclass
class Hold:
    """A span of time for which a robot had the task in its route, or was serving it."""

    robot: str
    since: float
    until: float = math.inf
    has_set_out: bool = False
    outage: Outage | None = None  # the last in this span
    skip: Event | None = None

    @property
    def given_up(self) -> float:
        """Return when the robot ceased to work towards the task, or infinity."""
        if self.skip:
            return time_of(self.skip)
        return self.outage.since if self.outage and self.ended_in_outage else self.until

    @property
    def ended_in_outage(self) -> bool:
        outage = self.outage
        return outage is not None and (self.until < outage.until or math.isinf(outage.until))


class WastedVisit(NamedTuple):
    event: Event
    set_out: Event
    forgotten: tuple[Event, Event] | None  # how it knew the task to be done, and its crash


def time_of(event: Event) -> float:
    return float(event["time_ms"]) / 1000


def is_look_alike(event: Event) -> bool:
    """Tell whether an algorithm has logged this under the name of one of a mission's events."""
    if event["event"] == "skip":
        return event.get("reason") not in ("skill", "window", "budget")
    return _MARKS.get(event["event"], "event") not in event


def seconds(time: float) -> str:
    return milliseconds(time * 1000) if time else "0 s"


class TaskStory:
    """Takes the events of a run in order of time, and keeps those that bear on one task."""

    outcome: Outcome  # this and what follows are set by `close`
    holders: list[str]
    last_positions: dict[str, Position | None]  # of the able robots that are up

    def __init__(self, plan: Plan, task: int, locate: Callable[[str, float], Position | None]):
        """`locate` gives a robot's position at the time of the latest event."""
        self.plan, self.task, self._locate = plan, task, locate
        self.mission = mission = mission_of(plan)
        self.name = mission.tasks[task]
        self.appears = float(mission.appears[task])
        self.closes = float(mission.table[LATEST, task])
        self.tick = max(clock.real_tick for clock in plan.clocks) / SECOND  # the slowest
        self.numbers = {robot: number for number, robot in enumerate(mission.robots)}
        self.able = [r for r, number in self.numbers.items() if mission.router(number).can_do[task]]
        # These three are by the name of an event, and then by its robot.
        self.first: dict[str, dict[str, Event]] = defaultdict(dict)
        self.last: dict[str, dict[str, Event]] = defaultdict(dict)
        self.counts: dict[str, Counter[str]] = defaultdict(Counter)
        self.briefed: list[str] = []  # those that knew of it from the start
        self.knowing: set[str] = set()  # those that know of it now
        self.moments: dict[str, list[Moment]] = {robot: [] for robot in self.able}
        self.resets: dict[str, list[float]] = {robot: [] for robot in self.able}
        self.outages: list[Outage] = []
        self.holds: list[Hold] = []
        self.wasted: list[WastedVisit] = []
        self.shared = 0.0  # the time for which too many robots held it
        self._held: dict[str, Hold] = {}
        self._faults: Counter[str] = Counter()  # that keep each robot down, since they may overlap
        self._last_outage: dict[str, Outage] = {}
        self._started: set[str] = set()  # those that have begun a period since they last crashed
        self._knows_done: dict[str, Event] = {}
        self._forgotten: dict[str, tuple[Event, Event]] = {}
        self._arrivals: dict[str, list[float]] = defaultdict(list)
        self._claims_changed = 0.0

    def record(self, event: Event) -> None:
        name, robot, now = event["event"], event["agent"], time_of(event)
        if robot not in self.numbers or is_look_alike(event):
            return
        if name == "fault" and event["kind"] in OUTAGES:
            self._go_down(event)
        elif name == "fault-end" and event["kind"] in OUTAGES:
            self._faults[robot] -= 1
            self._last_outage[robot].until = now if self.is_up(robot) else math.inf
        elif name == "reset":
            self._begin_period(event)
        elif event.get("task") == self.name:
            self._record_own(event)
        if name in _MOMENTS and robot in self.moments and robot in self.knowing:
            self._keep_moment(robot, now, has_chosen=name == "claim")

    def close(self, outcome: Outcome) -> None:
        self.outcome = outcome
        self.holders = [robot for robot, route in outcome.routes.items() if self.name in route]
        self._count_shared(outcome.end)
        up = filter(self.is_up, self.able)
        self.last_positions = {robot: self._locate(robot, outcome.end) for robot in up}

    @property
    def is_overheld(self) -> bool:
        return self.plan.problem.holding.is_overheld(self.task, self.holders)

    @property
    def was_cut_short(self) -> bool:
        """Tell whether the run lasted as long as its settings let it."""
        return round(self.outcome.end * SECOND) >= self.plan.timing.end

    def is_up(self, robot: str) -> bool:
        return not self._faults[robot]

    def in_order(self, events: dict[str, Event]) -> list[Event]:
        """Sort the robots' events by time, and within an instant by robot."""
        return sorted(events.values(), key=lambda e: (e["time_ms"], self.numbers[e["agent"]]))

    def last_hold(self) -> Hold | None:
        """Return the hold of the robot that was the last to give the task up."""
        return max(self.holds, key=lambda h: (h.given_up, -self.numbers[h.robot]), default=None)

    def service_began(self, visit: WastedVisit) -> float:
        """Return when the service began that a wasted visit found under way or done."""
        other, now = visit.event["by"], time_of(visit.event)
        if visit.event["found"] == "done":
            return float(self.last["complete"][other]["started_s"])
        arrived = max(time for time in self._arrivals[other] if time <= now)
        return max(arrived, float(self.mission.table[EARLIEST, self.task]))

    def in_team_order(self, robots: Collection[str]) -> list[str]:
        return [robot for robot in self.mission.robots if robot in robots]

    def _record_own(self, event: Event) -> None:
        """Record an event that names the task."""
        name, robot, now = event["event"], event["agent"], time_of(event)
        self.first[name].setdefault(robot, event)
        self.last[name][robot] = event
        self.counts[name][robot] += 1
        if name == "learn":
            self.knowing.add(robot)
        elif name == "arrive":
            self._arrivals[robot].append(now)
        elif name in ("complete", "learn-done"):
            self._knows_done.setdefault(robot, event)
        elif name in ("claim", "depart"):  # a robot sets out just before it logs its claim
            self._count_shared(now)
            if robot not in self._held:
                self._held[robot] = Hold(robot, now)
                self.holds.append(self._held[robot])
            self._held[robot].has_set_out |= name == "depart"
            self._held[robot].skip = None
        elif name == "release" and robot in self._held:
            self._count_shared(now)
            self._held.pop(robot).until = now
        elif name == "skip" and robot in self._held:
            self._held[robot].skip = event
        elif name == "skip" and self.counts[name][robot] == 1:  # before it was ever claimed
            self.holds.append(Hold(robot, now, until=now, skip=event))
        elif name == "wasted-visit" and len(self.wasted) < _MOST_WASTED:
            set_out = self.last["depart"][robot]
            self.wasted.append(WastedVisit(event, set_out, self._forgotten.get(robot)))

    def _begin_period(self, reset: Event) -> None:
        """Note a reset. At its first, a robot is told of tasks without a line in its log."""
        robot, now = reset["agent"], time_of(reset)
        if robot in self.resets:
            self.resets[robot].append(now)
        if robot in self._started:
            return
        self._started.add(robot)
        if self.mission.vehicles[self.numbers[robot]].sensing is None:
            is_told = self.appears <= now
        else:
            is_told = self.appears <= 0 and self.mission.is_briefed
        if not is_told:
            return
        self.knowing.add(robot)
        if robot in self._last_outage:
            self._last_outage[robot].forgot = False
        if self.appears <= 0 and robot not in self._last_outage:
            self.briefed.append(robot)
        elif robot not in self.briefed:
            self.first["learn"].setdefault(robot, reset | {"how": "told"})

    def _go_down(self, fault: Event) -> None:
        """Begin an outage, unless the robot is down already. All but a pause makes it forget."""
        robot, now = fault["agent"], time_of(fault)
        if self.is_up(robot):
            position = self._locate(robot, now) if robot in self.able else None
            self._last_outage[robot] = Outage(robot, fault["kind"], now, position)
            self.outages.append(self._last_outage[robot])
            if robot in self._held:
                self._held[robot].outage = self._last_outage[robot]
        self._faults[robot] += 1
        if fault["kind"] != "pause":
            self._last_outage[robot].forgot |= robot in self.knowing
            self.knowing.discard(robot)
            self._started.discard(robot)
            if robot in self._knows_done:
                self._forgotten[robot] = self._knows_done.pop(robot), fault

    def _keep_moment(self, robot: str, now: float, *, has_chosen: bool) -> None:
        """Keep the robot's position, in place of an earlier one of the same instant."""
        moments = self.moments[robot]
        is_too_late = now > self.closes and moments and moments[-1].time > self.closes
        if is_too_late or self.first["complete"] or not self.is_up(robot):
            return
        if moments and moments[-1].time == now:
            has_chosen |= moments.pop().has_chosen
        if self.mission.executes:
            moments.append(Moment(robot, now, self._locate(robot, now), has_chosen))

    def _count_shared(self, now: float) -> None:
        """Add the time since the claims last changed to `shared`, if they were too many."""
        if self.plan.problem.holding.is_overheld(self.task, self._held):
            self.shared += now - self._claims_changed
        self._claims_changed = now

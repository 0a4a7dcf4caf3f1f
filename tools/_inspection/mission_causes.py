"""What befell one task of a mission, and why it was missed, visited twice or held twice."""

import itertools
import math
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from allocsim.agents._protocol import Cause
from allocsim.agents._routes import LATEST, NEEDS, VALUE, Router
from allocsim.network._base import MILLISECOND, Event
from allocsim.network._graphs import reached
from allocsim.scenarios._common import milliseconds, named, quote
from allocsim.scenarios._engines import MissionWorld, OnProgress
from allocsim.scenarios._insight import observed
from allocsim.scenarios._planning import Plan, mission_of

_OUTAGES = ("crash", "pause", "churn")
_MOST_WASTED = 8
_CUT_OFF = Cause("held-twice", "they could not agree")


class WastedVisit(NamedTuple):
    event: Event
    set_out: Event
    had_path: bool  # from the robot that served the task, when the late one arrived


class TaskStory:
    """Runs a plan, and keeps what befell one task in bounded memory.

    Robots are given by their names. Only this class looks into the mission's world.
    """

    def __init__(self, plan: Plan, task: int, on_progress: OnProgress) -> None:
        self.plan = plan
        self.task = task
        self.mission = mission = mission_of(plan)
        self.numbers = {robot: number for number, robot in enumerate(mission.robots)}
        self.able = [r for r, number in self.numbers.items() if mission.router(number).can_do[task]]
        is_there = mission.appears[task] <= 0
        is_told = [mission.is_briefed or each.sensing is None for each in mission.vehicles]
        self.briefed = list(itertools.compress(mission.robots, is_told)) if is_there else []
        self.knew_in_time = set(self.briefed).intersection(self.able)
        # These three are by the name of an event, and then by its robot.
        self.first: dict[str, dict[str, Event]] = defaultdict(dict)
        self.last: dict[str, dict[str, Event]] = defaultdict(dict)
        self.counts: dict[str, Counter[str]] = defaultdict(Counter)
        self.wasted: list[WastedVisit] = []
        self.failure: Event | None = None  # of the robot that last held it, while it did
        self.shared_ms = 0.0  # for which too many robots held it
        self._claimants: set[str] = set()
        self._changed_ms = 0.0

        self.simulation = observed(plan, [self._record_event], (), on_progress=on_progress)
        assert isinstance(self.simulation.world, MissionWorld)
        self._world = self.simulation.world
        self.simulation.run()
        referee = self.simulation.referee
        self.end_ms = referee.plan.timing.end / MILLISECOND
        self._count_shared(self.end_ms)
        self.holders = list(itertools.compress(mission.robots, referee.claims[:, task]))
        self.is_overheld = plan.problem.holding.is_overheld(task, self.holders)

    def in_order(self, events: dict[str, Event]) -> list[Event]:
        """Sort the robots' events by time, and within an instant by robot."""
        return sorted(events.values(), key=lambda e: (e["time_ms"], self.numbers[e["agent"]]))

    def is_up(self, robot: str) -> bool:
        return bool(self._world.faults.live[self.numbers[robot]])

    def route_of(self, robot: str) -> list[int]:
        return self._world.bodies[self.numbers[robot]].route

    def is_serving(self, robot: str) -> bool:
        return self._world.bodies[self.numbers[robot]].serving == self.task

    def was_cut_short(self) -> bool:
        return not self._world.is_over()

    def _record_event(self, event: Event) -> None:
        name, robot = event["event"], event["agent"]
        if name == "fault" and event["kind"] in _OUTAGES and robot in self._claimants:
            self.failure = event
        if event.get("task") != self.mission.tasks[self.task] or robot not in self.numbers:
            return
        self.first[name].setdefault(robot, event)
        self.last[name][robot] = event
        self.counts[name][robot] += 1
        if name == "claim":
            self._count_shared(event["time_ms"])
            self._claimants.add(robot)
            self.failure = None
        elif name == "release":
            self._count_shared(event["time_ms"])
            self._claimants.discard(robot)
        elif name == "learn" and self._could_still_go(robot):
            self.knew_in_time.add(robot)
        elif name == "wasted-visit" and len(self.wasted) < _MOST_WASTED and "by" in event:
            edges = self.simulation.network.working_edges(round(event["time_ms"] * MILLISECOND))
            had_path = self.numbers[robot] in reached(edges, self.numbers[event["by"]])
            self.wasted.append(WastedVisit(event, self.last["depart"][robot], had_path))

    def _could_still_go(self, robot: str) -> bool:
        body = self._world.bodies[self.numbers[robot]]
        is_present = self.mission.appears <= body.time
        router = Router(body.vehicle, self.mission.table, is_present, body.outset())
        return bool(router.can_do[self.task])

    def _count_shared(self, now_ms: float) -> None:
        """Add the time since the claims last changed to `shared_ms`, if they were too many."""
        if self.plan.problem.holding.is_overheld(self.task, self._claimants):
            self.shared_ms += now_ms - self._changed_ms
        self._changed_ms = now_ms


def causes_of(story: TaskStory) -> list[Cause]:
    """Return what went wrong with the task, or nothing if it ended well."""
    if story.is_overheld:
        return [_why_held_twice(story)]
    wasted = [_visited_twice(visit) for visit in story.wasted]
    if story.holders:
        return wasted
    missed = _hopeless(story) or _dropped(story) or _unheard_of(story) or _passed_over(story)
    return [missed, *wasted]


def time_of(event: Event) -> str:
    return f"at {milliseconds(event['time_ms'])}"


def _visited_twice(visit: WastedVisit) -> Cause:
    late, other = quote(visit.event["agent"]), quote(visit.event["by"])
    news = f"{other} had done it" if visit.event["found"] == "done" else f"{other} had begun it"
    if visit.had_path:
        why = "a path of links joined them then, so the news was lost or still on its way"
    else:
        why = f"no path of links led from {other} to it then"
    trip = f"{late} set out {time_of(visit.set_out)}, and {time_of(visit.event)}"
    return Cause("visited-twice", f"{trip} had not heard that {news}; {why}")


def _why_held_twice(story: TaskStory) -> Cause:
    edges = story.simulation.final_state().working_edges
    first, *others = story.holders
    for other in others:
        for sender, receiver in ((first, other), (other, first)):
            if story.numbers[receiver] not in reached(edges, story.numbers[sender]):
                way = f"from {quote(sender)} to {quote(receiver)}"
                return _CUT_OFF.because(f"no path of links led {way} in the last period")
    problem = "links joined them, but planning ended before they agreed"
    return Cause("held-twice", f"{problem}; more periods, or longer ones, may mend it")


def _hopeless(story: TaskStory) -> Cause | None:
    """Return the cause if no algorithm could have had the task done in this run."""
    mission, task = story.mission, story.task
    appears = float(mission.appears[task])
    if math.isinf(appears):
        return Cause("not-there", "it appears after the start, when the routes are planned")
    if not any(vehicle.has_skill(mission.table[NEEDS])[task] for vehicle in mission.vehicles):
        return Cause("no-skill", "no robot has the skill that it needs")
    if not story.able:
        attempt = "even by going straight there, no robot with the skill could keep"
        limits = "both its window and the robot's own budget"
        return Cause("out-of-reach", f"it is out of reach: {attempt} {limits}")
    if appears * 1000 >= story.end_ms:
        return _run_ended(story, f"before it appeared at {appears:.6g} s")
    return None


def _dropped(story: TaskStory) -> Cause | None:
    """Return the cause if a robot meant to do the task and did not, or all able ones failed."""
    for robot in filter(story.is_up, story.mission.robots):
        if story.is_serving(robot):
            return _run_ended(story, f"while {quote(robot)} was serving it")
        if story.task in story.route_of(robot):
            return _run_ended(story, f"while {quote(robot)} still had it in its route")
    skips, failure = story.in_order(story.last["skip"]), story.failure
    last_claim_ms = max((event["time_ms"] for event in story.last["claim"].values()), default=0)
    if skips and skips[-1]["time_ms"] >= last_claim_ms:
        skip = skips[-1]
        when = time_of(skip)
        if failure and failure["agent"] == skip["agent"]:
            when += f", after its {failure['kind']}"
        gave_up = f"{when}, {quote(skip['agent'])} could no longer"
        if skip["reason"] == "budget":
            return Cause("budget", f"time ran out on the way: {gave_up} do it within its budget")
        if skip["reason"] == "window":
            closes = f"{story.mission.table[LATEST, story.task]:.6g}"
            return Cause("window", f"its window closed on the way: {gave_up} arrive by {closes} s")
    if failure:
        held = f"{quote(failure['agent'])} held it at its {failure['kind']} {time_of(failure)}"
        return Cause("robot-failed", f"its robot failed: {held}, and no robot took it over")
    if not any(story.simulation.referee.live[story.numbers[robot]] for robot in story.able):
        able = named("robot", story.able)
        return Cause("robot-failed", f"all that could do it were down at the end: {able}")
    return None


def _unheard_of(story: TaskStory) -> Cause | None:
    """Return the cause if no robot that could do the task knew of it in time."""
    if story.knew_in_time or story.first["claim"]:
        return None
    knew = {*story.briefed, *story.first["learn"]}
    if not knew:
        return Cause("never-found", "it was never found: no robot sensed it while it was there")
    if knew.isdisjoint(story.able):
        return Cause("never-found", f"no news of it reached {named('robot', story.able)}")
    why = "no robot that learned of it could still serve it"
    return Cause("found-late", f"it was found too late: {why}")


def _passed_over(story: TaskStory) -> Cause:
    """Return why the algorithm left out a task that a robot knew of and could do."""
    mission, task = story.mission, story.task
    if not mission.table[VALUE, task]:
        return Cause("passed-over", "it is worth nothing")
    if mission.executes:
        if story.was_cut_short() and mission.table[LATEST, task] * 1000 >= story.end_ms:
            return _run_ended(story, "while it was still open")
        knew = [robot for robot in mission.robots if robot in story.knew_in_time] or story.able
        why = "knew of it in time, but the algorithm sent nobody all the way"
        return Cause("no-room", f"it found no room in any route: {named('robot', knew)} {why}")
    for robot in filter(story.is_up, story.able):
        number, route = story.numbers[robot], story.route_of(robot)
        gains = mission.router(number).insertions(route, np.array([task])).gains
        if len(route) < story.plan.problem.slots[number] and gains.max() > 0:
            fits = f"it fits into the route of {quote(robot)}, which did not take it"
            return Cause("passed-over", fits)
    harm = "break a window, a budget or a capacity, or cost the later tasks more than it pays"
    return Cause("no-room", f"there is no room in any route: it would {harm}")


def _run_ended(story: TaskStory, circumstance: str) -> Cause:
    return Cause("run-ended", f"the run ended at {milliseconds(story.end_ms)}, {circumstance}")

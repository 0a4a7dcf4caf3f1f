"""Why a task of a mission was missed, visited twice or held twice."""

import math

import numpy as np

from allocsim.agents._protocol import Cause
from allocsim.agents._routes import LATEST, NEEDS, VALUE
from allocsim.network._base import Event
from allocsim.network._graphs import reached
from allocsim.scenarios._common import milliseconds, named, quote
from allocsim.tools._inspection.mission_story import TaskStory, WastedVisit

_OUT_OF_REACH = Cause("out-of-reach", "it is out of reach").because(
    "even by going straight there, no robot with the skill could keep both its window and the "
    "robot's own budget"
)
_NEVER_FOUND = Cause("never-found", "it was never found")
_FOUND_LATE = Cause("found-late", "it was found too late")
_OVER_BUDGET = Cause("budget", "time ran out on the way")
_WINDOW_CLOSED = Cause("window", "its window closed on the way")
_ROBOT_FAILED = Cause("robot-failed", "its robot failed")
_ALL_FAILED = Cause("robot-failed", "all that could do it were down at the end")
_NOT_SENT = Cause("no-room", "it found no room in any route")
_NO_ROOM = Cause("no-room", "there is no room in any route").because(
    "it would break a window, a budget or a capacity, or cost the later tasks more than it pays"
)
_CUT_OFF = Cause("held-twice", "they could not agree")
_NO_TIME_TO_AGREE = Cause(
    "held-twice",
    "links joined them, but planning ended before they agreed; "
    "more periods, or longer ones, may mend it",
)


def causes_of(story: TaskStory) -> list[Cause]:
    """Return what went wrong with the task, or nothing if it ended well."""
    if story.is_overheld:
        return [_held_twice(story)]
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


def _held_twice(story: TaskStory) -> Cause:
    edges = story.simulation.final_state().working_edges
    first, *others = story.holders
    for other in others:
        for sender, receiver in ((first, other), (other, first)):
            if story.numbers[receiver] not in reached(edges, story.numbers[sender]):
                way = f"from {quote(sender)} to {quote(receiver)}"
                return _CUT_OFF.because(f"no path of links led {way} in the last period")
    return _NO_TIME_TO_AGREE


def _hopeless(story: TaskStory) -> Cause | None:
    """Return the cause if no algorithm could have had the task done in this run."""
    mission, task = story.mission, story.task
    appears = float(mission.appears[task])
    if math.isinf(appears):
        return Cause("not-there", "it appears after the start, when the routes are planned")
    if not any(vehicle.has_skill(mission.table[NEEDS])[task] for vehicle in mission.vehicles):
        return Cause("no-skill", "no robot has the skill that it needs")
    if not story.able:
        return _OUT_OF_REACH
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
            return _OVER_BUDGET.because(f"{gave_up} do it within its budget")
        if skip["reason"] == "window":
            closes = story.mission.table[LATEST, story.task]
            return _WINDOW_CLOSED.because(f"{gave_up} arrive by {closes:.6g} s")
    if failure:
        held = f"{quote(failure['agent'])} held it at its {failure['kind']} {time_of(failure)}"
        return _ROBOT_FAILED.because(f"{held}, and no robot took it over")
    if not any(story.simulation.referee.live[story.numbers[robot]] for robot in story.able):
        return _ALL_FAILED.because(named("robot", story.able))
    return None


def _unheard_of(story: TaskStory) -> Cause | None:
    """Return the cause if no robot that could do the task knew of it in time."""
    if story.knew_in_time or story.first["claim"]:
        return None
    knew = {*story.briefed, *story.first["learn"]}
    if not knew:
        return _NEVER_FOUND.because("no robot sensed it while it was there")
    if knew.isdisjoint(story.able):
        return Cause("never-found", f"no news of it reached {named('robot', story.able)}")
    return _FOUND_LATE.because("no robot that learned of it could still serve it")


def _passed_over(story: TaskStory) -> Cause:
    """Return why the algorithm left out a task that a robot knew of and could do."""
    mission, task = story.mission, story.task
    if not mission.table[VALUE, task]:
        return Cause("passed-over", "it is worth nothing")
    if mission.executes:
        if story.was_cut_short() and mission.table[LATEST, task] * 1000 >= story.end_ms:
            return _run_ended(story, "while it was still open")
        knew = [robot for robot in mission.robots if robot in story.knew_in_time] or story.able
        return _NOT_SENT.because(
            f"{named('robot', knew)} knew of it in time, but the algorithm sent nobody all the way"
        )
    for robot in filter(story.is_up, story.able):
        number, route = story.numbers[robot], story.route_of(robot)
        gains = mission.router(number).insertions(route, np.array([task])).gains
        if len(route) < story.plan.problem.slots[number] and gains.max() > 0:
            fits = f"it fits into the route of {quote(robot)}, which did not take it"
            return Cause("passed-over", fits)
    return _NO_ROOM


def _run_ended(story: TaskStory, circumstance: str) -> Cause:
    return Cause("run-ended", f"the run ended at {milliseconds(story.end_ms)}, {circumstance}")

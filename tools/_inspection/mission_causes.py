"""Why a task of a mission was missed, visited twice or held twice."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from allocsim.agents._routes import LATEST, NEEDS, VALUE
from allocsim.network._base import Event
from allocsim.network._graphs import reached
from allocsim.scenarios._common import milliseconds, named, quote
from allocsim.tools._inspection.task_story import TaskStory


class Reason(NamedTuple):
    kind: str
    text: str


def at(event: Event) -> str:
    return f"at {milliseconds(event['time_ms'])}"


def why_missed(story: TaskStory) -> Reason:
    return _hopeless(story) or _dropped(story) or _unknown(story) or _passed_over(story)


def why_visited_twice(story: TaskStory) -> Iterator[Reason]:
    for event, set_out, had_path in story.wasted:
        late, other = quote(event["agent"]), quote(event["by"])
        fact = "had done it" if event["found"] == "done" else "had begun it"
        way = (
            "a path of links joined them then, so the news was lost or still on its way"
            if had_path
            else f"no path of links led from {other} to it then"
        )
        yield Reason(
            "visited-twice",
            f"{late} set out {at(set_out)}, and {at(event)} had not heard that {other} {fact}; "
            f"{way}",
        )


def why_held_twice(story: TaskStory, holders: list[str]) -> Reason:
    simulation, (first, *others) = story.simulation, holders
    edges = simulation.final_state().working_edges
    numbers = story.numbers
    for a, b in ((a, b) for other in others for a, b in ((first, other), (other, first))):
        if numbers[b] not in reached(edges, numbers[a]):
            way = f"no path of links led from {quote(a)} to {quote(b)} in the last period"
            return Reason("held-twice", f"they could not agree: {way}")
    return Reason(
        "held-twice",
        "links joined them, but planning ended before they agreed; "
        "more periods, or longer ones, may mend it",
    )


def _hopeless(story: TaskStory) -> Reason | None:
    mission, task = story.mission, story.task
    appears = float(mission.appears[task])
    if math.isinf(appears):
        return Reason("not-there", "it appears after the start, when the routes are planned")
    if not any(vehicle.has_skill(mission.table[NEEDS])[task] for vehicle in mission.vehicles):
        return Reason("no-skill", "no robot has the skill that it needs")
    if not story.able:
        return Reason(
            "out-of-reach",
            "it is out of reach: even by going straight there, no robot with the skill could "
            "keep both its window and the robot's own budget",
        )
    if appears * 1000 >= story.end_ms:
        return _ended(story, f"before it appeared at {appears:.6g} s")
    return None


def _dropped(story: TaskStory) -> Reason | None:
    """What became of the last robot that meant to do it."""
    for robot, body in zip(story.mission.robots, story.world.bodies, strict=True):
        if body.is_up and (body.serving == story.task or story.task in body.route):
            doing = "was serving it" if body.serving == story.task else "still had it in its route"
            return _ended(story, f"while {quote(robot)} {doing}")
    claimed = max((event["time_ms"] for event in story.events("claim", last=True)), default=0)
    for skip in story.events("skip", last=True)[-1:]:
        if skip["time_ms"] >= claimed and skip["reason"] in ("window", "budget"):
            held_up = story.failure and story.failure["agent"] == skip["agent"]
            after = f", after its {story.failure['kind']}" if story.failure and held_up else ""
            who = f"{at(skip)}{after}, {quote(skip['agent'])} could no longer"
            if skip["reason"] == "budget":
                return Reason("budget", f"time ran out on the way: {who} do it within its budget")
            closes = story.mission.table[LATEST, story.task]
            return Reason("window", f"its window closed on the way: {who} arrive by {closes:.6g} s")
    if failure := story.failure:
        return Reason(
            "robot-failed",
            f"its robot failed: {quote(failure['agent'])} held it at its {failure['kind']} "
            f"{at(failure)}, and no robot took it over",
        )
    live = story.simulation.referee.live
    if not any(live[story.numbers[robot]] for robot in story.able):
        able = named("robot", story.able)
        return Reason("robot-failed", f"all that could do it were down at the end: {able}")
    return None


def _unknown(story: TaskStory) -> Reason | None:
    knew = [*story.briefed, *(event["agent"] for event in story.events("learn"))]
    if story.knew_in_time or story.events("claim"):
        return None
    if not knew:
        return Reason("never-found", "it was never found: no robot sensed it while it was there")
    if not set(knew).intersection(story.able):
        return Reason("never-found", f"no news of it reached {named('robot', story.able)}")
    return Reason(
        "found-late", "it was found too late: no robot that learned of it could still serve it"
    )


def _passed_over(story: TaskStory) -> Reason:
    mission, task, plan = story.mission, story.task, story.simulation.plan
    if not mission.table[VALUE, task]:
        return Reason("passed-over", "it is worth nothing")
    if mission.executes:
        if not story.world.is_over() and mission.table[LATEST, task] * 1000 >= story.end_ms:
            return _ended(story, "while it was still open")
        knew = [robot for robot in mission.robots if robot in story.knew_in_time] or story.able
        return Reason(
            "no-room",
            f"it found no room in any route: {named('robot', knew)} knew of it in time, "
            "but the algorithm sent nobody all the way",
        )
    for robot in story.able:
        body = story.world.bodies[number := story.numbers[robot]]
        gains = mission.router(number).insertions(body.route, np.array([task])).gains
        if body.is_up and len(body.route) < plan.problem.slots[number] and gains.max() > 0:
            return Reason(
                "passed-over", f"it fits into the route of {quote(robot)}, which did not take it"
            )
    return Reason(
        "no-room",
        "there is no room in any route: it would break a window, a budget or a capacity, "
        "or cost the later tasks more than it pays",
    )


def _ended(story: TaskStory, circumstance: str) -> Reason:
    return Reason("run-ended", f"the run ended at {milliseconds(story.end_ms)}, {circumstance}")

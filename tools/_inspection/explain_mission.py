"""One task of a mission in words: who knew of it, who claimed it, who went, and why it ended so."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from allocsim.agents._routes import EARLIEST, LATEST, VALUE
from allocsim.network._base import Event
from allocsim.scenarios._common import counted, milliseconds, named, quote
from allocsim.scenarios._runs import SavedRun
from allocsim.tools._common import Monitor
from allocsim.tools._inspection.log_reading import from_files
from allocsim.tools._inspection.mission_causes import (
    at,
    why_held_twice,
    why_missed,
    why_visited_twice,
)
from allocsim.tools._inspection.task_story import TaskStory

_MOST_ROBOTS = 5  # in a line
_ENDINGS = {
    "complete": "completed it",
    "wasted-visit": "came in vain",
    "abandon": "broke off its service",
    "skip": "gave it up",
    "release": "turned away",
    "arrive": "arrived",
}


def is_mission(run: SavedRun) -> bool:
    """The summary of an unfinished run does not say."""
    if run.is_finished:
        return "mission" in run.summary
    return run.plan_to_replay().mission is not None


def explain_on_mission(
    run: SavedRun, task: int, asked: int | None, monitor: Monitor
) -> dict[str, Any]:
    story = TaskStory(run.plan_to_replay(), task, monitor.on_progress)
    monitor.warn_of(run.doubts_about(story.simulation))
    claims = story.simulation.referee.claims[:, task]
    holders = [robot for robot, holds in zip(story.mission.robots, claims, strict=True) if holds]
    reasons = [] if holders else [why_missed(story)]
    reasons += [why_held_twice(story, holders)] if len(holders) > 1 else why_visited_twice(story)
    lines = [
        ("Outcome", _outcome(story, holders)),
        ("Task", _facts(story)),
        *_history(story, None if asked is None else story.mission.robots[asked]),
        *(("Cause", reason.text) for reason in reasons),
    ]
    cause = reasons[0].kind if reasons else None
    return {
        "task": story.name,
        "claimants": holders,
        "cause": cause,
        "remedy": None,
        "lines": lines,
    }


def task_visited_twice(run: SavedRun) -> str | None:
    """The first that the logs have, since a summary only counts them."""
    if run.summary["log_level"] == "off" or not run.summary["mission"]["wasted_visits"]:
        return None
    events = from_files(run, range(len(run.agents)), math.inf, lambda *_: None)
    return next((e.get("task") for e in events if e["event"] == "wasted-visit"), None)


def _outcome(story: TaskStory, holders: list[str]) -> str:
    task = f"task {quote(story.name)}"
    if not holders:
        return f"{task} was missed"
    if len(holders) > 1:
        return f"{task} is held by {named('robot', holders)}"
    if not story.mission.executes:
        route = story.world.bodies[story.numbers[holders[0]]].route
        stop = f"stop {route.index(story.task) + 1} of {len(route)}"
        return f"{task} is {stop} in the route of {quote(holders[0])}"
    wasted = sum(story.counts["wasted-visit", robot] for robot in story.mission.robots)
    more = f", with {counted(wasted, 'wasted visit')}" if wasted else ""
    return f"{task} was done by {quote(holders[0])} {at(story.last['complete'][holders[0]])}{more}"


def _facts(story: TaskStory) -> str:
    value, earliest, latest = story.mission.table[[VALUE, EARLIEST, LATEST], story.task]
    appears, parts = story.mission.appears[story.task], [f"value {value:.6g}"]
    parts += [f"appears at {appears:.6g} s"] * bool(0 < appears < math.inf)
    if math.isfinite(latest):
        parts.append(f"open from {earliest:.6g} to {latest:.6g} s")
    elif earliest > appears:
        parts.append(f"open from {earliest:.6g} s")
    return ", ".join(parts)


def _history(story: TaskStory, asked: str | None) -> Iterator[tuple[str, str]]:
    def told(kind: str, words: Callable[[Event], str], *, last: bool = False) -> list[str]:
        events = [e for e in story.events(kind, last=last) if asked in (None, e["agent"])]
        texts = [f"{quote(event['agent'])} {words(event)}" for event in events]
        if len(texts) > _MOST_ROBOTS + 1:
            texts[_MOST_ROBOTS:] = [f"and {counted(len(texts) - _MOST_ROBOTS, 'more robot')}"]
        return texts

    def claimed(event: Event) -> str:
        times = story.counts["claim", event["agent"]]
        return at(event) + f" and {counted(times - 1, 'more time')}" * (times > 1)

    def went(event: Event) -> str:
        ends = (story.last.get(kind, {}).get(event["agent"]) for kind in _ENDINGS)
        end = next((each for each in ends if each and each["time_ms"] >= event["time_ms"]), None)
        return f"set out {at(event)}" + (f" and {_ENDINGS[end['event']]} {at(end)}" if end else "")

    nobody = "no robot" if asked is None else f"not {quote(asked)}"
    briefed = [robot for robot in story.briefed if asked in (None, robot)]
    who = "every robot" if len(briefed) == len(story.mission.robots) else named("robot", briefed)
    learned = [f"{who} knew of it from the start"] * bool(briefed) + told("learn", _learned)
    yield "Learned", "; ".join(learned) or nobody
    yield "Claimed", "; ".join(told("claim", claimed)) or nobody
    if story.shared_ms:
        yield "Shared", f"two or more robots held it at once for {milliseconds(story.shared_ms)}"
    if story.mission.executes:
        yield "Went", "; ".join(told("depart", went, last=True)) or nobody
    if asked is not None and (news := story.first.get("learn-done", {}).get(asked)):
        source = f"from {quote(news['sender'])}" if "sender" in news else "by seeing it"
        yield "Knew", f"{quote(asked)} knew {at(news)} that it was done, {source}"


def _learned(event: Event) -> str:
    if "sender" in event:
        return f"heard from {quote(event['sender'])} {at(event)}"
    return f"{'sensed it' if event.get('how') == 'sensed' else 'was told'} {at(event)}"

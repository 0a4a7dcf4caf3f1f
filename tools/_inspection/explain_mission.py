"""One task of a mission in words: who knew of it, who claimed it, who went, and why it ended so."""

import math
from collections.abc import Callable, Iterator

from allocsim.agents._routes import EARLIEST, LATEST, VALUE
from allocsim.network._base import Event
from allocsim.scenarios._common import counted, milliseconds, named, quote
from allocsim.scenarios._judging import Record
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._runs import Fact, SavedRun
from allocsim.scenarios._summary import versions
from allocsim.tools._inspection.inspector import Inspector, Trials
from allocsim.tools._inspection.logs import from_files
from allocsim.tools._inspection.mission_causes import TaskStory, causes_of, time_of

_MOST_ROBOTS = 5  # in a line
_ENDINGS = {  # of a trip; the first of these that happened is told
    "complete": "completed it",
    "wasted-visit": "came in vain",
    "abandon": "broke off its service",
    "skip": "gave it up",
    "release": "turned away",
    "arrive": "arrived",
}


class MissionInspector(Inspector):
    def explain(self, task: int, asked: int | None) -> Record:
        def ends_well(trial: Plan) -> bool:
            return not causes_of(TaskStory(trial, task, self.monitor.on_progress))

        story = TaskStory(self.run.plan_to_replay(), task, self.monitor.on_progress)
        self.monitor.warn_of(self.run.doubts_about(story.simulation))
        causes = causes_of(story)
        remedies = [remedy for cause in causes for remedy in cause.remedies]
        finding = Trials(story.plan, ends_well).finding(causes, remedies)
        lines = [("Outcome", _describe_outcome(story)), ("Task", _describe_task(story))]
        lines += _history(story, None if asked is None else story.mission.robots[asked])
        return self.explanation(task, story.holders, lines, finding)

    def repeatable(self, recorded: Record) -> Record:
        """Leave out the reference if another pyvrp found it, since it is no part of the run."""
        if self.run.summary["versions"].get("pyvrp") == versions()["pyvrp"]:
            return recorded
        self.monitor.warn("the run was made with another pyvrp, so its reference is not compared")
        mission = {key: value for key, value in recorded["mission"].items() if key != "reference"}
        return {k: v for k, v in recorded.items() if k != "optimum"} | {"mission": mission}


def task_visited_twice(run: SavedRun) -> str | None:
    """Return the task of the first wasted visit in the logs, since a summary only counts them."""
    if run.summary["log_level"] == "off" or not run.summary["mission"]["wasted_visits"]:
        return None
    events = from_files(run, range(len(run.agents)), math.inf, lambda *_: None)
    return next((event.get("task") for event in events if event["event"] == "wasted-visit"), None)


def _describe_outcome(story: TaskStory) -> str:
    task = f"task {quote(story.mission.tasks[story.task])}"
    if not story.holders:
        return f"{task} was missed"
    if story.is_overheld:
        return f"{task} is held by {named('robot', story.holders)}"
    robot = story.holders[0]
    if not story.mission.executes:
        route = story.route_of(robot)
        stop = f"stop {route.index(story.task) + 1} of {len(route)}"
        return f"{task} is {stop} in the route of {quote(robot)}"
    wasted = story.counts["wasted-visit"].total()
    more = f", with {counted(wasted, 'wasted visit')}" if wasted else ""
    return f"{task} was done by {quote(robot)} {time_of(story.last['complete'][robot])}{more}"


def _describe_task(story: TaskStory) -> str:
    value, earliest, latest = story.mission.table[[VALUE, EARLIEST, LATEST], story.task]
    appears = story.mission.appears[story.task]
    text = f"value {value:.6g}"
    if 0 < appears < math.inf:
        text += f", appears at {appears:.6g} s"
    if math.isfinite(latest):
        text += f", open from {earliest:.6g} to {latest:.6g} s"
    elif earliest > appears:
        text += f", open from {earliest:.6g} s"
    return text


def _history(story: TaskStory, asked: str | None) -> Iterator[Fact]:
    """Tell who learned of the task, claimed it and went to it, or just what the `asked` did."""

    def told(events: dict[str, Event], words: Callable[[TaskStory, Event], str]) -> list[str]:
        chosen = [event for event in story.in_order(events) if asked in (None, event["agent"])]
        texts = [f"{quote(event['agent'])} {words(story, event)}" for event in chosen]
        if len(texts) > _MOST_ROBOTS + 1:
            texts[_MOST_ROBOTS:] = [f"and {counted(len(texts) - _MOST_ROBOTS, 'more robot')}"]
        return texts

    nobody = "no robot" if asked is None else f"not {quote(asked)}"
    learned = told(story.first["learn"], _how_it_learned)
    briefed = [robot for robot in story.briefed if asked in (None, robot)]
    if briefed:
        who = "every robot" if len(briefed) == len(story.numbers) else named("robot", briefed)
        learned.insert(0, f"{who} knew of it from the start")
    yield "Learned", "; ".join(learned) or nobody
    yield "Claimed", "; ".join(told(story.first["claim"], _when_it_claimed)) or nobody
    if story.shared_ms:
        yield "Shared", f"two or more robots held it at once for {milliseconds(story.shared_ms)}"
    if story.mission.executes:
        yield "Went", "; ".join(told(story.last["depart"], _how_it_went)) or nobody
    if asked is not None and asked in story.first["learn-done"]:
        news = story.first["learn-done"][asked]
        source = f"from {quote(news['sender'])}" if "sender" in news else "by seeing it"
        yield "Knew", f"{quote(asked)} knew {time_of(news)} that it was done, {source}"


def _how_it_learned(_: TaskStory, event: Event) -> str:
    if "sender" in event:
        return f"heard from {quote(event['sender'])} {time_of(event)}"
    return f"{'sensed it' if event.get('how') == 'sensed' else 'was told'} {time_of(event)}"


def _when_it_claimed(story: TaskStory, first_claim: Event) -> str:
    again = story.counts["claim"][first_claim["agent"]] - 1
    return time_of(first_claim) + (f" and {counted(again, 'more time')}" if again else "")


def _how_it_went(story: TaskStory, departure: Event) -> str:
    for name, words in _ENDINGS.items():
        ending = story.last[name].get(departure["agent"])
        if ending and ending["time_ms"] >= departure["time_ms"]:
            return f"set out {time_of(departure)} and {words} {time_of(ending)}"
    return f"set out {time_of(departure)}"

"""One task of a mission in words: who knew of it, who claimed it, who went, and why it ended so."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial

from allocsim.agents._protocol import Cause, Remedy, causes
from allocsim.agents._routes import EARLIEST, LATEST, VALUE
from allocsim.network._base import Event
from allocsim.scenarios._common import InputError, counted, named, quote
from allocsim.scenarios._engines import OnProgress, Simulation
from allocsim.scenarios._judging import Record
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._runs import Fact, OutdatedError, SavedRun
from allocsim.scenarios._summary import Summary, summarise, versions
from allocsim.tools._inspection.inspector import Change, Finding, Inspector, Trials
from allocsim.tools._inspection.logs import from_files
from allocsim.tools._inspection.missions import news
from allocsim.tools._inspection.missions.causes import hopeless, suspects_of
from allocsim.tools._inspection.missions.clashes import why_held_twice, why_visited_twice
from allocsim.tools._inspection.missions.news import Follow
from allocsim.tools._inspection.missions.settings import fitted, originals_of
from allocsim.tools._inspection.missions.sources import from_logs, replayed, saved_outcome
from allocsim.tools._inspection.missions.story import TaskStory, seconds, time_of

_MOST_REMEDIES = 6  # that are tried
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
        """Tell the task's story from a replay, or from the logs if that takes another course."""
        try:
            plan = self.run.plan_to_replay()
        except OutdatedError as error:
            if not self.run.is_finished:
                raise
            self.monitor.warn(f"{error} Only what was recorded can be told.")
            return self._from_summary(task, None)
        story, simulation = replayed(plan, task, self.monitor.on_progress)
        if not self._is_repeated_by(simulation):
            return self._as_recorded(plan, task, asked)
        finding = _Inquiry(story, self.monitor.on_progress).finding()
        return self.explanation(task, story.holders, _lines(story, asked), finding)

    @cached_property
    def _summary(self) -> Summary:
        """Return the summary, which for an unfinished run is worked out from its logs."""
        return self.run.summary if self.run.is_finished else self.run.result().summary

    def _is_repeated_by(self, replay: Simulation) -> bool:
        summary = summarise(replay.final_state())
        if self.run.is_finished:
            return bool(summary["digest"] == self.run.summary["digest"])
        # The replay's robots are told that its last period is the last, so they send less in it.
        recorded = {record["period"]: record for record in self.run.periods()}
        *earlier, last = summary["periods"]
        sent_alike = all(recorded[each["period"]].get("bytes") == each["bytes"] for each in earlier)
        return sent_alike and recorded[last["period"]].get("value") == last["value"]

    def _as_recorded(self, plan: Plan, task: int, asked: int | None) -> Record:
        """Explain a run that cannot be repeated, and so name only causes that need no trial."""
        run, problem = self.run, "run again, this mission takes another course"
        if not run.is_finished and run.summary["log_level"] == "off":
            raise InputError(f"{run.path}: {problem}, and the run kept no logs; run it anew")
        told = "Only what was recorded is told, and no remedy is tried."
        self.monitor.warn_of([f"The run cannot be repeated: {problem}. {told}"])
        self.monitor.warn_of(run.corrections(plan))
        if run.changed_files():  # so the plan may have other robots and tasks than the run had
            return self._from_summary(task, None)
        outcome = saved_outcome(self._summary)
        story = from_logs(run, plan, task, outcome)
        if story is None:
            story = TaskStory(plan, task, lambda *_: None)
            story.close(outcome)
            return self._from_summary(task, hopeless(story))
        found = _clashes(story, None)
        if not story.holders:
            suspects = suspects_of(story, None)
            found.insert(0, next(cause for cause, control in suspects if control is None))
        lines = [*_lines(story, asked), ("Source", "the saved logs; the run cannot be repeated")]
        return self.explanation(task, story.holders, lines, Finding(found))

    def _from_summary(self, task: int, cause: Cause | None) -> Record:
        """Tell only the outcome, and the `cause` if the mission alone shows one."""
        name, mission = self.run.tasks[task], self._summary["mission"]
        holders = self._summary["allocation"][name]
        outcome = _describe_outcome(name, mission["routes"], executes=mission["executed"])
        lines = [("Outcome", outcome), ("Source", "the saved summary; the run cannot be repeated")]
        cause = cause or causes.UNKNOWN.because("the summary does not show why")
        return self.explanation(task, holders, lines, Finding([cause] if len(holders) != 1 else []))

    def repeatable(self, recorded: Record) -> Record:
        """Leave out the reference if another pyvrp found it, since it is no part of the run."""
        if self.run.summary["versions"].get("pyvrp") == versions()["pyvrp"]:
            return recorded
        self.monitor.warn("the run was made with another pyvrp, so its reference is not compared")
        mission = {key: value for key, value in recorded["mission"].items() if key != "reference"}
        return {k: v for k, v in recorded.items() if k != "optimum"} | {"mission": mission}


class _Inquiry:
    """Finds the causes in the story of a run that can be repeated, and tries their remedies."""

    def __init__(self, story: TaskStory, on_progress: OnProgress) -> None:
        self._story, self._on_progress = story, on_progress
        self._trials = Trials(story.plan, self._ends_well, self._side_effect)
        self._trial_outcome = story.outcome  # of the latest trial
        self._fitted = partial(fitted, story.plan, originals_of(story.plan))

    def finding(self) -> Finding:
        story, proof = self._story, ""
        follow = partial(news.follow, story, on_progress=self._on_progress)
        found = _clashes(story, follow)
        if story.holders:
            remedies = [remedy for cause in found for remedy in cause.remedies]
        else:
            cause, proof = self._why_missed(follow)
            found, remedies = [cause, *found], list(cause.remedies)
        return self._trials.finding(found, self._to_try(remedies), proof)

    def _why_missed(self, follow: Follow) -> tuple[Cause, str]:
        """Return the first suspect that holds, and the change that showed it to, if any did."""
        for cause, control in suspects_of(self._story, follow):
            if control is None:
                return cause, ""
            change = self._fitted(control)
            if change and self._trials.confirm({cause: Change(change.text, change.settings)}):
                return cause, change.text
        raise AssertionError("the last suspect needs no trial")

    def _to_try(self, remedies: Iterable[Remedy]) -> Iterator[Remedy]:
        distinct = {remedy.text: remedy for remedy in remedies}.values()
        possible = filter(None, (self._fitted(remedy) for remedy in distinct))
        return itertools.islice(possible, _MOST_REMEDIES)

    def _ends_well(self, plan: Plan) -> bool:
        """Run a trial. It must give the task to one robot, and end any wasted visits to it."""
        story = self._story
        trial, _ = replayed(plan, story.task, self._on_progress)
        self._trial_outcome = trial.outcome
        still_wastes = story.holders and trial.wasted
        return bool(trial.holders) and not trial.is_overheld and not still_wastes

    def _side_effect(self) -> str:
        before, after = self._story.outcome, self._trial_outcome
        old, new = f"{before.value:.6g}", f"{after.value:.6g}"
        if not after.is_feasible:
            return f", but the verdict is invalid, with a value of {new} against {old}"
        if new == old:
            return f", and the mission's value stays {new}"
        if after.value < before.value:
            return f", but the mission's value falls from {old} to {new}"
        return f", and the mission's value rises from {old} to {new}"


def _clashes(story: TaskStory, follow: Follow) -> list[Cause]:
    return (
        [why_held_twice(story, follow)] if story.is_overheld else why_visited_twice(story, follow)
    )


def task_visited_twice(run: SavedRun) -> str | None:
    """Return the task of the first wasted visit in the logs, since a summary only counts them."""
    if run.summary["log_level"] == "off" or not run.summary["mission"]["wasted_visits"]:
        return None
    events = from_files(run, range(len(run.agents)), math.inf, lambda *_: None)
    return next((event.get("task") for event in events if event["event"] == "wasted-visit"), None)


def _lines(story: TaskStory, asked: int | None) -> Iterator[Fact]:
    outcome = _describe_outcome(story.name, story.outcome.routes, executes=story.mission.executes)
    for completion in story.last["complete"].values():
        wasted = story.counts["wasted-visit"].total()
        outcome += f" {_at(completion)}"
        outcome += f", with {counted(wasted, 'wasted visit')}" if wasted else ""
    yield "Outcome", outcome
    yield "Task", _describe_task(story)
    yield from _history(story, None if asked is None else story.mission.robots[asked])


def _at(event: Event) -> str:
    return f"at {seconds(time_of(event))}"


def _describe_outcome(name: str, routes: Mapping[str, Sequence[str]], *, executes: bool) -> str:
    task, holders = f"task {quote(name)}", [robot for robot in routes if name in routes[robot]]
    if not holders:
        return f"{task} was missed"
    if len(holders) > 1:
        return f"{task} is held by {named('robot', holders)}"
    if executes:
        return f"{task} was done by {quote(holders[0])}"
    route = routes[holders[0]]
    stop = f"stop {route.index(name) + 1} of {len(route)}"
    return f"{task} is {stop} in the route of {quote(holders[0])}"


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
    briefed = [robot for robot in story.in_team_order(story.briefed) if asked in (None, robot)]
    if briefed:
        who = "every robot" if len(briefed) == len(story.numbers) else named("robot", briefed)
        learned.insert(0, f"{who} knew of it from the start")
    yield "Learned", "; ".join(learned) or nobody
    yield "Claimed", "; ".join(told(story.first["claim"], _when_it_claimed)) or nobody
    if story.shared:
        yield "Shared", f"two or more robots held it at once for {seconds(story.shared)}"
    if story.mission.executes:
        yield "Went", "; ".join(told(story.last["depart"], _how_it_went)) or nobody
    if asked is not None and asked in story.first["learn-done"]:
        event = story.first["learn-done"][asked]
        source = f"from {quote(event['sender'])}" if "sender" in event else "by seeing it"
        yield "Knew", f"{quote(asked)} knew {_at(event)} that it was done, {source}"


def _how_it_learned(_: TaskStory, event: Event) -> str:
    if "sender" in event:
        return f"heard from {quote(event['sender'])} {_at(event)}"
    return f"{'sensed it' if event.get('how') == 'sensed' else 'was told'} {_at(event)}"


def _when_it_claimed(story: TaskStory, first_claim: Event) -> str:
    again = story.counts["claim"][first_claim["agent"]] - 1
    return _at(first_claim) + (f" and {counted(again, 'more time')}" if again else "")


def _how_it_went(story: TaskStory, departure: Event) -> str:
    for name, words in _ENDINGS.items():
        ending = story.last[name].get(departure["agent"])
        if ending and ending["time_ms"] >= departure["time_ms"]:
            return f"set out {_at(departure)} and {words} {_at(ending)}"
    return f"set out {_at(departure)}"

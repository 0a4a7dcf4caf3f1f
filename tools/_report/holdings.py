"""Who held each task when: the timeline, and the spells of trouble in it."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.network._base import Event
from allocsim.scenarios._insight import OUTAGES
from allocsim.scenarios._runs import RunView

_MOST_EVENTS, _MOST_TASKS, _MOST_SEGMENTS = 2_000_000, 1000, 50_000
_MOST_HOLDERS = 12
TROUBLES = {
    "twice": "claimed more than once",
    "nobody": "claimed by nobody",
    "lie": "held by a liar",
    "wrong": "held by an agent that was not the best",
}


class Change(NamedTuple):
    """An event that bears on who holds a task."""

    time: float
    kind: str  # one of `task_events`, "down" for any outage, or the kind of another fault
    agent: int
    task: int | None
    step: int  # -1 if a fault ends, and otherwise 1


class Segment(NamedTuple):
    """A task's state from `start` until its next segment."""

    start: float
    state: str  # one of TROUBLES, or "held", "first" (before any claim), "open" or "done"
    holders: tuple[int, ...]


@dataclass
class Spell:
    """A stretch of time in which some task was in one kind of trouble."""

    state: str
    start: float
    end: float
    tasks: set[int]


class Holdings:
    """A sink for info events. With `rewards`, it also marks a holder that is not the best."""

    task_events: tuple[str, ...] = ("claim", "release")
    first_state = "first"

    def __init__(self, view: RunView, rewards: Table | None = None) -> None:
        self._rule, self._rewards = view.holding, rewards
        self._agents = {name: at for at, name in enumerate(view.summary["agent_names"])}
        self._tasks = {name: at for at, name in enumerate(view.summary["task_names"])}
        self._changes: list[Change] = []
        self._claims: list[set[int]] = [set() for _ in self._tasks]
        self._down: Counter[int] = Counter()  # the outages in force, by agent
        self._lies: Counter[tuple[int, int | None]] = Counter()  # by agent and task; None is all
        self.end = view.end_ms
        self.spells: list[Spell] = []  # in the order of their beginning
        self.segments = [[Segment(0.0, self.first_state, ())] for _ in self._tasks]
        self.outages: list[list[float]] = []  # agent, from, until
        self.wasted: list[tuple[float, int, int]] = []  # of each wasted visit: when, agent, task

    def __call__(self, event: Event) -> None:
        kind, agent = event["event"], self._agents.get(event["agent"])
        if agent is None or len(self._changes) >= _MOST_EVENTS:
            return
        step = -1 if kind == "fault-end" else 1
        if kind in ("fault", "fault-end"):
            kind = "down" if event["kind"] in OUTAGES else event["kind"]
        elif kind not in self.task_events:
            return
        task = self._tasks.get(str(event.get("task")))
        self._changes.append(Change(min(event["time_ms"], self.end), kind, agent, task, step))

    def finish(self, gap: float) -> None:
        """Work out the segments, outages and spells. Trouble that pauses for `gap` is one spell."""
        by_time = attrgetter("time")
        for time, changes in itertools.groupby(sorted(self._changes, key=by_time), by_time):
            touched = {task for change in changes for task in self._apply(change)}
            for task in touched:
                live = sorted(agent for agent in self._claims[task] if not self._down[agent])
                state, holders = self._state(task, tuple(live))
                last = self.segments[task][-1]
                if (state, holders[:_MOST_HOLDERS]) != (last.state, last.holders):
                    self.segments[task].append(Segment(time, state, holders[:_MOST_HOLDERS]))
        self.spells = self._find_spells(gap)

    def _apply(self, change: Change) -> Iterable[int]:
        """Take in a change, and return the tasks whose state it may have altered."""
        if change.kind == "down":
            self._note_outage(change)
            return self._tasks.values()
        if change.kind == "misreport":
            self._lies[change.agent, change.task] += change.step
            return self._tasks.values()
        if change.kind in self.task_events and change.task is not None:
            self._apply_to_task(change, change.task)
            return [change.task]
        return []

    def _apply_to_task(self, change: Change, task: int) -> None:
        if change.kind == "claim":
            self._claims[task].add(change.agent)
        else:
            self._claims[task].discard(change.agent)

    def _note_outage(self, change: Change) -> None:
        """Begin or end an outage. Those of one agent that overlap count as one."""
        agent = change.agent
        self._down[agent] += change.step
        if change.step > 0 and self._down[agent] == 1:
            self.outages.append([agent, change.time, self.end + 1])  # until it is seen to end
        elif change.step < 0 and not self._down[agent]:
            latest = next(outage for outage in reversed(self.outages) if outage[0] == agent)
            latest[-1] = change.time

    def _state(self, task: int, holders: tuple[int, ...]) -> tuple[str, tuple[int, ...]]:
        """Return the state of a task that these live agents claim, and whom to show with it."""
        if not holders:
            return ("first" if self.segments[task][-1].state == "first" else "nobody"), holders
        if self._rule.is_overheld(task, holders):
            return "twice", holders
        if any(self._lies[agent, None] or self._lies[agent, task] for agent in holders):
            return "lie", holders
        return ("wrong" if self._has_better_agent(task, holders[0]) else "held"), holders

    def _has_better_agent(self, task: int, holder: int) -> bool:
        if self._rewards is None:
            return False
        down = [agent for agent, outages in self._down.items() if outages > 0]
        return bool(self._rewards[holder, task] < np.delete(self._rewards[:, task], down).max())

    def _troubled_spans(self, task: int) -> Iterator[tuple[float, float, str, int]]:
        """Yield the start, end, state and task of each segment in which a task is in trouble."""
        for segment, after in itertools.pairwise([*self.segments[task], Segment(self.end, "", ())]):
            if segment.state in TROUBLES:
                yield segment.start, after.start, segment.state, task

    def _find_spells(self, gap: float) -> list[Spell]:
        found: dict[str, list[Spell]] = defaultdict(list)
        spans = (span for task in self._tasks.values() for span in self._troubled_spans(task))
        for start, until, state, task in sorted(spans):
            alike = found[state]
            if alike and start <= alike[-1].end + gap:
                alike[-1].end = max(alike[-1].end, until)
                alike[-1].tasks.add(task)
            else:
                alike.append(Spell(state, start, until, {task}))
        return sorted(itertools.chain(*found.values()), key=attrgetter("start"))

    def data(self, left_out: list[str]) -> list[list[Any]]:
        """Return each task with its segments, those that were longest in trouble first."""
        tasks = sorted(self._tasks.values(), key=self._badness, reverse=True)[:_MOST_TASKS]
        room = _MOST_SEGMENTS // len(tasks)
        rows: list[list[Any]] = []
        for task in tasks:
            own = self.segments[task]
            if len(own) > room:  # keep the last segment of each stretch of time
                step = self.end / room
                own = list({segment.start // step: segment for segment in own}.values())
            rows.append([task, own])
        if any(len(own) < len(self.segments[task]) for task, own in rows):
            left_out.append("Claims that change very often are thinned out in the timeline.")
        if len(self._changes) >= _MOST_EVENTS:
            left_out.append(f"The timeline has only the first {_MOST_EVENTS:,} changes of claims.")
        return rows

    def _badness(self, task: int) -> float:
        """Return a task's time in trouble, plus the whole run's if the task ends badly."""
        time = sum(until - start for start, until, *_ in self._troubled_spans(task))
        ends_badly = self.segments[task][-1].state in (*TROUBLES, self.first_state)
        return self.end + time if ends_badly else time

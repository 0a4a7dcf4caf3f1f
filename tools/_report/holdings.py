"""Who held each task when: the timeline, and the spells of trouble in it."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.network._base import Event

_MOST_EVENTS, _MOST_TASKS, _MOST_SEGMENTS = 2_000_000, 1000, 50_000
_MOST_HOLDERS = 12
_OUTAGES = ("crash", "pause", "join", "churn")
TROUBLES = ("twice", "nobody", "lie", "wrong")


class Segment(NamedTuple):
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

    def __init__(self, summary: dict[str, Any], rewards: Table | None) -> None:
        self._summary, self._rewards = summary, rewards
        self._agents = {name: at for at, name in enumerate(summary["agent_names"])}
        self._tasks = {name: at for at, name in enumerate(summary["task_names"])}
        self._events: list[tuple[float, str, int, int | None]] = []
        self.end: float = summary["periods"][-1]["time_ms"]
        self.segments: list[list[Segment]] = []
        self.outages: list[list[float]] = []  # agent, from, until
        self.wasted: list[tuple[float, int, int]] = []  # when, robot, task

    def __call__(self, event: Event) -> None:
        kind, agent = event["event"], self._agents.get(event["agent"])
        if agent is None or len(self._events) >= _MOST_EVENTS:
            return
        if kind in ("fault", "fault-end"):
            family = "down" if event["kind"] in _OUTAGES else event["kind"]
            kind = f"{family}-end" if kind == "fault-end" else family
        elif kind not in ("claim", "release") and not (
            "mission" in self._summary and kind in ("complete", "wasted-visit")
        ):
            return
        task = self._tasks.get(str(event.get("task")))
        self._events.append((min(event["time_ms"], self.end), kind, agent, task))

    def finish(self) -> None:
        claims: list[set[int]] = [set() for _ in self._tasks]
        down, lies, done = Counter[int](), Counter[tuple[int, int | None]](), dict[int, int]()
        empty = "open" if "mission" in self._summary else "first"
        self.segments = [[Segment(0.0, empty, ())] for _ in claims]
        for time, batch in itertools.groupby(
            sorted(self._events, key=itemgetter(0)), itemgetter(0)
        ):
            touched: set[int] = set()
            for _, kind, agent, task in batch:
                step = -1 if kind.endswith("-end") else 1
                if kind.startswith("down"):
                    self._note_outage(time, agent, down, step)
                    touched.update(range(len(claims)))
                elif kind.startswith("misreport"):
                    lies[agent, task] += step
                    touched.update(range(len(claims)))
                elif kind == "wasted-visit" and task is not None:
                    self.wasted.append((time, agent, task))
                elif kind in ("claim", "release", "complete") and task is not None:
                    (claims[task].add if kind == "claim" else claims[task].discard)(agent)
                    done |= {task: agent} if kind == "complete" else {}
                    touched.add(task)
            for task in touched:
                holders = tuple(sorted(agent for agent in claims[task] if not down[agent]))
                state = "done" if task in done else self._state(task, holders, down, lies)
                holders = (done[task],) if task in done else holders[:_MOST_HOLDERS]
                if (state, holders) != self.segments[task][-1][1:]:
                    self.segments[task].append(Segment(time, state, holders))

    def _note_outage(self, time: float, agent: int, down: Counter[int], step: int) -> None:
        down[agent] += step
        if step > 0 and down[agent] == 1:
            self.outages.append([agent, time, self.end + 1])
        elif step < 0 and not down[agent]:
            next(each for each in reversed(self.outages) if each[0] == agent)[2] = time

    def _state(
        self, task: int, holders: tuple[int, ...], down: Counter[int], lies: Counter[Any]
    ) -> str:
        if not holders:
            if "mission" in self._summary:
                return "open"
            return "first" if self.segments[task][-1].state == "first" else "nobody"
        if len(holders) > 1:
            return "twice"
        if lies[holders[0], None] or lies[holders[0], task]:
            return "lie"
        if self._rewards is None:
            return "held"
        rivals = np.delete(self._rewards[:, task], list(+down))
        return "wrong" if self._rewards[holders[0], task] < rivals.max() else "held"

    def spans(self, task: int) -> Iterator[tuple[Segment, float]]:
        own = self.segments[task]
        return zip(own, [*(segment.start for segment in own[1:]), self.end], strict=True)

    def spells(self, gap: float) -> list[Spell]:
        """Trouble of one kind that pauses for at most `gap` counts as one spell."""
        found: dict[str, list[Spell]] = defaultdict(list)
        spans = (
            (segment.start, until, segment.state, task)
            for task in range(len(self.segments))
            for segment, until in self.spans(task)
            if segment.state in TROUBLES
        )
        for start, until, state, task in sorted(spans):
            if found[state] and start <= (spell := found[state][-1]).end + gap:
                spell.end = max(spell.end, until)
                spell.tasks.add(task)
            else:
                found[state].append(Spell(state, start, until, {task}))
        return sorted(itertools.chain(*found.values()), key=lambda spell: spell.start)

    def data(self, left_out: list[str]) -> list[list[Any]]:
        """Each task with its segments, those that were longest in trouble first."""

        def trouble(task: int) -> float:
            lasts = self.segments[task][-1].state in (*TROUBLES, "first", "open")
            spans = self.spans(task)
            return lasts * self.end + sum(to - s.start for s, to in spans if s.state in TROUBLES)

        tasks = sorted(range(len(self.segments)), key=trouble, reverse=True)[:_MOST_TASKS]
        room, rows = _MOST_SEGMENTS // len(tasks), list[list[Any]]()
        for task in tasks:
            own = self.segments[task]
            if len(own) > room:
                step = self.end / room
                own = list({segment.start // step: segment for segment in own}.values())
            rows.append([task, own])
        if any(len(own) < len(self.segments[task]) for task, own in rows):
            left_out.append("Claims that change very often are thinned out in the timeline.")
        if len(self._events) >= _MOST_EVENTS:
            left_out.append(f"The timeline has only the first {_MOST_EVENTS:,} changes of claims.")
        return rows

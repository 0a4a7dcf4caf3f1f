"""Follows tasks through a run: their weights, their claims, and how winning values travelled."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from allocsim.network._base import MILLISECOND, Event
from allocsim.scenarios._engines import FinalState
from allocsim.scenarios._planning import Plan

Series = list[tuple[float, float | None]]  # (ms, value) wherever the value changes
TaskSeries = dict[tuple[int, int, str], Series]  # by task, agent and the quantity's name
_MOST_CLAIMS, _MOST_CARRIED = 12, 200_000


@dataclass(frozen=True)
class Hop:
    """How an agent came by its M: in a message, or with no sender from its own estimate."""

    agent: str
    time_ms: float
    value: float
    holder: int | None = None
    sender: str | None = None
    message: str | None = None
    is_stale: bool = False
    before: "Hop | None" = None

    def has(self, value: float, holder: int | None) -> bool:
        return (self.value, self.holder) == (value, holder)

    def path(self) -> list["Hop"]:
        """Return the hops from the origin to here. A stale message counts as an origin."""
        hops = [self]
        while hops[-1].before is not None and not hops[-1].is_stale:
            hops.append(hops[-1].before)
        return hops[::-1]


@dataclass
class Weight:
    value: float
    since_ms: float | None = None  # None while it is as it began
    last_tick_ms: float = 0.0

    def see(self, value: float) -> None:
        """Take in the weight that a tick shows, which the tick before it made."""
        if value != self.value:
            self.value, self.since_ms = value, self.last_tick_ms


class TaskTrace:
    """A sink that keeps a task's latest claims, its weights, and each agent's source of M."""

    def __init__(self, task: int, name: str, *, follows_maximum: bool) -> None:
        self.claims: list[Event] = []
        self.claim_count = 0
        self.weights: dict[str, Weight] = {}
        self.hops: dict[str, Hop] = {}
        self._task, self._name = task, name
        self._follows_maximum = follows_maximum
        self._carried: dict[str, Hop] = {}  # by the id of a message in flight
        self._received: dict[str, list[tuple[Event, Hop | None]]] = defaultdict(list)

    def __call__(self, event: Event) -> None:
        """Take in a log event: follow the task's claims, its weights, and how its M travels."""
        kind, agent = event["event"], event["agent"]
        if kind in ("claim", "release") and event["task"] == self._name:
            self._note_claim(event)
        elif kind == "tick":
            weight = float(event["w"][self._task])
            self.weights.setdefault(agent, Weight(weight)).see(weight)
            self.weights[agent].last_tick_ms = event["time_ms"]
            if self._follows_maximum and np.shape(event.get("M", ())) == event["w"].shape:
                self._follow(event)
        elif kind == "reset":
            self.hops.pop(agent, None)
        elif kind == "send" and agent in self.hops:
            if len(self._carried) > _MOST_CARRIED:  # few are still in flight; the oldest are not
                self._carried = dict(list(self._carried.items())[_MOST_CARRIED // 2 :])
            self._carried[event["id"]] = self.hops[agent]
        elif kind == "receive" and self._follows_maximum:
            self._received[agent].append((event, self._carried.get(event["id"])))

    def _note_claim(self, event: Event) -> None:
        """Keep the latest claims in a fixed order, though those of one instant come in any."""
        self.claim_count += 1
        claims = [*self.claims, event]
        claims.sort(key=lambda each: (each["time_ms"], each["event"] == "claim", each["agent"]))
        self.claims = claims[-_MOST_CLAIMS:]

    def _follow(self, tick: Event) -> None:
        """If an agent's M has changed, find the message that brought it, or its own estimate."""
        agent, now = tick["agent"], tick["time_ms"]
        M = float(tick["M"][self._task])
        holder = int(tick["holder"][self._task]) if "holder" in tick else None
        received, known = self._received.pop(agent, []), self.hops.get(agent)
        if known is not None and known.has(M, holder):
            return
        bringers = [(event, hop) for event, hop in received if hop is None or hop.has(M, holder)]
        estimate = tick["z"][self._task]
        is_own = known is None and (estimate == M or not np.isfinite(estimate))
        if is_own or not bringers:
            self.hops[agent] = Hop(agent, now, M, holder)
            return
        # A message that is known to carry this value beats one whose content is unknown.
        event, before = min(bringers, key=lambda pair: pair[1] is None)
        is_stale = event["sent_epoch"] < tick["epoch"]
        self.hops[agent] = Hop(agent, now, M, holder, event["from"], event["id"], is_stale, before)


class TaskRecorder:
    """A sink that keeps w, M and S of the agents given `by_task`, in about `points` steps."""

    def __init__(self, plan: Plan, by_task: Mapping[int, Sequence[int]], points: int) -> None:
        self.series: TaskSeries = defaultdict(list)
        self._span_ms = plan.timing.end / MILLISECOND / points
        self._sign = plan.problem.sign
        self._tasks = len(plan.problem.tasks)
        self._rows: dict[tuple[str, str], bytes] = {}  # the latest, by agent and name
        self._wanted: dict[str, list[tuple[int, int]]] = defaultdict(list)
        for task, agents in by_task.items():
            for agent in agents:
                self._wanted[plan.problem.agents[agent]].append((task, agent))

    def __call__(self, event: Event) -> None:
        if event["agent"] not in self._wanted:
            return
        if event["event"] == "tick":
            for name in "wMS":
                self._note_row(event["agent"], name, event.get(name), event["time_ms"])
        elif event["event"] == "fault" and event["kind"] in ("crash", "pause", "churn"):
            for name in "wMS":
                self._rows.pop((event["agent"], name), None)
                for task, agent in self._wanted[event["agent"]]:
                    self.series.get((task, agent, name), []).append((event["time_ms"], None))

    def _note_row(self, owner: str, name: str, row: object, now: float) -> None:
        """Add the changed values of an agent's row. Within a span of time, only the last stays."""
        before = self._rows.pop((owner, name), None)
        if not isinstance(row, np.ndarray) or row.shape != (self._tasks,):
            return
        self._rows[owner, name] = content = row.tobytes()
        if content == before:
            return
        for task, agent in self._wanted[owner]:
            number = float(row[task]) * (1 if name == "w" else self._sign)
            value = number if math.isfinite(number) else None
            series = self.series[task, agent, name]
            if series and series[-1][1] == value:
                continue
            if len(series) > 1 and series[-1][0] // self._span_ms == now // self._span_ms:
                series.pop()
            series.append((now, value))

    def finish(self, final: FinalState) -> None:
        """Add the final weights, since a tick shows only the weight before its step."""
        for (task, agent, name), series in self.series.items():
            weight = float(final.referee.weights[agent, task])
            if name == "w" and final.referee.live[agent] and series[-1][1] != weight:
                series.append((final.plan.timing.end / MILLISECOND, weight))

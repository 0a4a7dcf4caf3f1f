"""Listeners that keep what the plots and the report show, each within a bound."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.network._base import MILLISECOND, STAMP, Event
from allocsim.network._graphs import Edge, Graph
from allocsim.scenarios._engines import FinalState, Simulation
from allocsim.scenarios._planning import Plan

Series = list[tuple[float, float | None]]  # (ms, value) wherever the value changes
_NOT_STATE = {*STAMP, "tick", "w", "z", "place"}


def leading_agents(rewards: Table, weights: Table, task: int, most: int) -> list[int]:
    """A task's claimants and then its best agents, with room kept for the very best."""
    ranked = np.argsort(-rewards[:, task], kind="stable").tolist()
    claimants = [agent for agent in ranked if weights[agent, task] == 1][: most - 1]
    return list(dict.fromkeys([*claimants, *ranked]))[:most]


def neighbourhood(graph: Graph, centre: int, most: int) -> list[int]:
    """All nodes if they are few, else the nearest to `centre`, so that they have links to show."""
    if graph.size <= most:
        return list(range(graph.size))
    beside: dict[int, list[int]] = defaultdict(list)
    for a, b in graph.edges:
        beside[a].append(b)
        beside[b].append(a)
    found = [centre]
    seen = {centre}
    for node in found:
        if len(found) >= most:
            break
        new = [other for other in dict.fromkeys(beside[node]) if other not in seen]
        found += new
        seen.update(new)
    return sorted(found[:most])


class TaskRecorder:
    """w, M and S of some agents for some tasks. Of each span of time, the last value is kept."""

    def __init__(
        self, plan: Plan, agents_by_task: Mapping[int, Sequence[int]], points: int
    ) -> None:
        self.series: dict[tuple[int, int, str], Series] = defaultdict(list)  # by task, agent, name
        self.span_ms = plan.timing.end / MILLISECOND / points
        self._sign = plan.problem.sign
        self._tasks = len(plan.problem.tasks)
        self._rows: dict[tuple[str, str], bytes] = {}  # the latest, by agent and name
        self._wanted: dict[str, list[tuple[int, int]]] = defaultdict(list)
        for task, agents in agents_by_task.items():
            for agent in agents:
                self._wanted[plan.problem.agents[agent]].append((task, agent))

    def __call__(self, event: Event) -> None:
        goes_down = event["event"] == "fault" and event["kind"] in ("crash", "pause", "churn")
        if event["event"] != "tick" and not goes_down:
            return
        now, wanted = event["time_ms"], self._wanted.get(event["agent"], ())
        for name in ("w", "M", "S") if wanted else ():
            row, before = event.get(name), self._rows.pop((event["agent"], name), None)
            for key in ((task, agent, name) for task, agent in wanted if goes_down):
                self.series.get(key, []).append((now, None))
            if not isinstance(row, np.ndarray) or row.shape != (self._tasks,):
                continue
            self._rows[event["agent"], name] = content = row.tobytes()
            for task, agent in wanted if content != before else ():
                number = float(row[task]) * (1 if name == "w" else self._sign)
                value = number if math.isfinite(number) else None
                series = self.series[task, agent, name]
                if series and series[-1][1] == value:
                    continue
                if len(series) > 1 and series[-1][0] // self.span_ms == now // self.span_ms:
                    series.pop()
                series.append((now, value))

    def finish(self, final: FinalState) -> None:
        """A tick shows the weight before its step, so the last step's is still missing."""
        for (task, agent, name), series in self.series.items():
            weight = float(final.referee.weights[agent, task])
            if name == "w" and final.referee.live[agent] and series[-1][1] != weight:
                series.append((final.plan.timing.end / MILLISECOND, weight))


@dataclass(slots=True)
class Flight:
    sender: int
    receiver: int
    sent_ms: float
    ended_ms: float | None = None  # None if it was lost at once, or is still in flight
    fate: str = "in flight"  # or delivered, stale, or the reason for its loss
    version: int = 0  # of the sender's state
    brought_news: bool = False  # it was the first of its version, and the receiver's state changed


class MessageRecorder:
    """The first `most` messages among some agents, in each of some periods, counted from 1."""

    def __init__(
        self, plan: Plan, agents: Sequence[int], periods: Collection[int], most: int
    ) -> None:
        self.flights: dict[int, list[Flight]] = {period: [] for period in periods}
        self.cut_short: set[int] = set()
        self._most = most
        self._period_ms = plan.timing.period_time / MILLISECOND
        self._places = {plan.problem.agents[agent]: agent for agent in agents}
        self._open: dict[str, Flight] = {}
        self._states: dict[str, tuple[int, object]] = {}
        self._heard: dict[Edge, int] = {}
        self._just_read: dict[str, list[Flight]] = defaultdict(list)

    def __call__(self, event: Event) -> None:
        kind, now = event["event"], event["time_ms"]
        if kind == "send" and event["agent"] in self._places and event["to"] in self._places:
            period = int(now / self._period_ms + 1e-9) + 1
            flights = self.flights.get(period)
            if flights is None:
                return
            # An instant is kept whole or not at all, since its order is a matter of chance.
            if len(flights) >= self._most and now > flights[-1].sent_ms:
                self.cut_short.add(period)
                return
            sender, receiver = self._places[event["agent"]], self._places[event["to"]]
            version, _ = self._states.get(event["agent"], (0, None))
            flights.append(Flight(sender, receiver, now, version=version))
            self._open[event["id"]] = flights[-1]
        elif kind in ("receive", "drop") and (flight := self._open.pop(event["id"], None)):
            is_stale = event.get("sent_epoch", math.inf) < event["epoch"]
            flight.fate = "stale" if is_stale else event.get("reason", "delivered")
            flight.ended_ms = now if "from" in event else None
            link = flight.sender, flight.receiver
            if flight.fate == "delivered" and flight.version > self._heard.get(link, -1):
                self._heard[link] = flight.version
                self._just_read[event["agent"]].append(flight)
        elif kind == "tick" and event["agent"] in self._places:
            self._note_tick(event)

    def _note_tick(self, event: Event) -> None:
        own = [value for key, value in event.items() if key not in _NOT_STATE] or [event["w"]]
        state = [
            event["epoch"],
            *(v.tobytes() if isinstance(v, np.ndarray) else repr(v) for v in own),
        ]
        version, before = self._states.get(event["agent"], (0, None))
        self._states[event["agent"]] = version + (state != before), state
        for flight in self._just_read.pop(event["agent"], ()):
            flight.brought_news = state != before

    def in_order(self, period: int) -> list[Flight]:
        return sorted(self.flights[period], key=lambda f: (f.sent_ms, f.sender, f.receiver))


@dataclass(frozen=True)
class Snapshot:
    time_ms: float
    claims: list[tuple[int, int]]  # (agent, task)
    down: list[int]
    present: set[Edge]
    cut: set[Edge]


def snapshot(simulation: Simulation, now: int) -> Snapshot:
    live = np.array([agent.is_up for agent in simulation.agents])
    claims = (np.array([agent.weights for agent in simulation.agents]) == 1) & live[:, None]
    present = set(simulation.network.edges())
    return Snapshot(
        now / MILLISECOND,
        [(agent, task) for agent, task in np.argwhere(claims).tolist()],
        np.flatnonzero(~live).tolist(),
        present,
        present.difference(simulation.network.working_edges(now)),
    )

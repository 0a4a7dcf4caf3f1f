"""Runs a plan with listeners that keep what the plots and the report show, each within a bound."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.network._base import MILLISECOND, STAMP, Event, Log, Sink, Turn
from allocsim.network._graphs import Edge
from allocsim.scenarios._engines import FinalState, Observers, Simulation
from allocsim.scenarios._planning import Plan

Series = list[tuple[float, float | None]]  # (ms, value) wherever the value changes
_NOT_STATE = {*STAMP, "tick", "w", "z", "place"}


def observed(
    plan: Plan,
    sinks: Sequence[Sink],
    verbose: Collection[int],
    *,
    all_verbose_from: int | None = None,
    on_progress: Callable[[float], None] | None = None,
) -> Simulation:
    """Return a simulation, not yet run, that hands each of its events to the sinks.

    Debug events are costly, so only `verbose` agents make them, and all from `all_verbose_from`.
    Within one instant, different agents' events come in any order.
    """

    def tell_all(event: Event) -> None:
        for sink in sinks:
            sink(event)

    def log_for(index: int | None, name: str) -> Log:
        return Log(name, tell_all, verbose=index in verbose)

    def open_up() -> None:
        for agent in simulation.agents:
            agent.log.verbose = True

    simulation = Simulation(plan, Observers(log_for, on_progress=on_progress))
    if all_verbose_from is not None:
        simulation.call_at(all_verbose_from, Turn.OBSERVERS, open_up)
    return simulation


def weights_by_tick(plan: Plan) -> tuple[Table, Simulation]:
    """Run a small plan whose agents tick together, for its weights: ticks × agents × tasks."""
    rows: dict[str, list[Table]] = {name: [] for name in plan.problem.agents}

    def keep(event: Event) -> None:
        if event["event"] == "tick":
            rows[event["agent"]].append(event["w"])

    simulation = observed(plan, [keep], range(len(rows)))
    simulation.run()
    return np.array(list(rows.values())).swapaxes(0, 1), simulation


class TaskRecorder:
    """A sink that keeps w, M and S of the agents given `by_task`, in about `points` steps."""

    def __init__(self, plan: Plan, by_task: Mapping[int, Sequence[int]], points: int) -> None:
        self.series: dict[tuple[int, int, str], Series] = defaultdict(list)  # by task, agent, name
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
    """A sink that keeps the first `most` messages among some agents, in each of some periods."""

    def __init__(self, plan: Plan, agents: list[int], periods: Iterable[int], most: int) -> None:
        self.flights: dict[int, list[Flight]] = {period: [] for period in periods}  # from 1
        self.cut_short: set[int] = set()
        self._most = most
        self._period_ms = plan.timing.period_time / MILLISECOND
        self._places = {plan.problem.agents[agent]: agent for agent in agents}
        self._open: dict[str, Flight] = {}
        self._states: dict[str, tuple[int, object]] = {}  # each agent's version and state
        self._heard: dict[Edge, int] = {}  # the newest version that each link has delivered
        self._just_read: dict[str, list[Flight]] = defaultdict(list)

    def __call__(self, event: Event) -> None:
        kind = event["event"]
        if kind == "send" and event["agent"] in self._places and event["to"] in self._places:
            self._note_send(event)
        elif kind in ("receive", "drop") and event["id"] in self._open:
            self._note_end(self._open.pop(event["id"]), event)
        elif kind == "tick" and event["agent"] in self._places:
            self._note_tick(event)

    def _note_send(self, event: Event) -> None:
        now = event["time_ms"]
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

    def _note_end(self, flight: Flight, event: Event) -> None:
        """Record how and when a message was received or dropped."""
        is_stale = event.get("sent_epoch", math.inf) < event["epoch"]
        flight.fate = "stale" if is_stale else event.get("reason", "delivered")
        flight.ended_ms = event["time_ms"] if "from" in event else None
        link = flight.sender, flight.receiver
        if flight.fate == "delivered" and flight.version > self._heard.get(link, -1):
            self._heard[link] = flight.version
            self._just_read[event["agent"]].append(flight)

    def _note_tick(self, event: Event) -> None:
        """If the agent's state has changed, credit the messages that it has just read with news."""
        own = [value for key, value in event.items() if key not in _NOT_STATE] or [event["w"]]
        values = [each.tobytes() if isinstance(each, np.ndarray) else repr(each) for each in own]
        state = event["epoch"], values
        version, before = self._states.get(event["agent"], (0, None))
        self._states[event["agent"]] = (version if state == before else version + 1), state
        for flight in self._just_read.pop(event["agent"], ()):
            flight.brought_news = state != before

    def in_order(self, period: int) -> list[Flight]:
        return sorted(self.flights[period], key=lambda f: (f.sent_ms, f.sender, f.receiver))

"""Runs a plan with its events handed to listeners in memory, such as one that keeps messages."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.network._base import MILLISECOND, STAMP, Event, Log, Sink
from allocsim.network._graphs import Edge, Points
from allocsim.scenarios._engines import Observers, OnProgress, Simulation
from allocsim.scenarios._planning import Plan

_NOT_STATE = {*STAMP, "tick", "w", "z", "place"}


def observed(
    plan: Plan, sinks: Sequence[Sink], verbose: Collection[int], on_progress: OnProgress = None
) -> Simulation:
    """Return a simulation, not yet run, that hands each of its events to the sinks.

    Debug events are costly, so only `verbose` agents make them.
    Within one instant, different agents' events come in any order.
    """

    def tell_all(event: Event) -> None:
        for sink in sinks:
            sink(event)

    def log_for(index: int | None, name: str) -> Log:
        return Log(name, tell_all, verbose=index in verbose)

    return Simulation(plan, Observers(log_for, on_progress=on_progress))


@dataclass(frozen=True)
class Snapshot:
    """A run at one moment."""

    time: int
    points: Points | None  # where the agents are, if they have places
    edges: set[Edge]
    working_edges: set[Edge]
    claims: dict[int, list[int]]  # of each agent that is up


def snapshot_by_replay(plan: Plan, time: int) -> Snapshot:
    """Run a plan until `time`, or until its end if that is sooner."""
    simulation = observed(plan, [], ())
    if time < plan.timing.end:
        simulation.stop_at(time)
    simulation.run()
    now, network = min(time, plan.timing.end), simulation.network
    claims = {
        at: np.flatnonzero(agent.weights == 1).tolist()
        for at, agent in enumerate(simulation.agents)
        if agent.is_up
    }
    edges = set(network.edges()), set(network.working_edges(now))
    return Snapshot(now, simulation.world.points(), *edges, claims)


def weights_by_tick(plan: Plan) -> tuple[Table, Simulation]:
    """Run a small plan whose agents tick together, for its weights: ticks × agents × tasks."""
    rows: dict[str, list[Table]] = {name: [] for name in plan.problem.agents}

    def keep(event: Event) -> None:
        if event["event"] == "tick":
            rows[event["agent"]].append(event["w"])

    simulation = observed(plan, [keep], verbose=range(len(rows)))
    simulation.run()
    return np.array(list(rows.values())).swapaxes(0, 1), simulation


def with_arrays(event: Event) -> Event:
    """Give a logged tick its rows of numbers as arrays again, as the recorders expect."""
    if event["event"] != "tick":
        return event
    return event | {key: np.array(event[key], float) for key in "MSw" if _is_row(event.get(key))}


def _is_row(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(each, int | float | None) for each in value)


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
        """Open a flight for a sent message, if its period is wanted and still has room."""
        now = event["time_ms"]
        period = int(now / self._period_ms + 1e-9) + 1  # a period's first instant may round down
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
        flight.ended_ms = event["time_ms"] if "from" in event else None  # only a receiver logs it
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

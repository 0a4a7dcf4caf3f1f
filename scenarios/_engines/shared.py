"""The world that every engine keeps: what is true under the faults, and what is left at the end."""

import heapq
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from allocsim.agents._protocol import LARGEST, Algorithm, Briefing, Evidence, Row, Table
from allocsim.agents._task import DampedCosine, NoisyMean, Recorded, RewardStream
from allocsim.network._base import Log, VirtualTime, stream
from allocsim.network._graphs import Edge, Points
from allocsim.network._links import COORDINATOR, Network, Traffic
from allocsim.network._radio import Channel, RadioNetwork
from allocsim.scenarios._common import Problem
from allocsim.scenarios._judging import Mask, Record, Referee, TableReferee
from allocsim.scenarios._planning import Fault, Plan, Span
from allocsim.scenarios._settings import Rewards

OnProgress = Callable[[float], None] | None  # it is told the share of the work that is done


class Change(NamedTuple):
    """The beginning or the end of a fault."""

    time: int
    fault: Fault
    begins: bool

    def announce(self, agents: Sequence[Log], coordinator: Log) -> None:
        """Write the change into the logs of those whom it strikes."""
        now, fault, event = self.time, self.fault, "fault" if self.begins else "fault-end"
        # Each line's "agent" is its log's owner, and an agent has no use for others' names.
        own = {k: v for k, v in fault.details.items() if k not in ("agent", "groups")}
        for agent in fault.agents:
            agents[agent].info(now, event, kind=fault.kind, **own)
        if fault.kind in ("coordinator-down", "partition"):
            coordinator.info(now, event, kind=fault.kind, **fault.details)


def schedule_of(plan: Plan) -> Iterator[Change]:
    """Return the changes in time order, up to the run's end."""
    timelines = []
    for fault in plan.faults:
        if fault.kind != "churn":
            timelines.append(_changes(fault, [(fault.at, fault.until)]))
            continue
        for agent in fault.agents:  # each goes down and comes up by itself
            name = plan.problem.agents[agent]
            own = replace(fault, agents=(agent,), details={"agent": name})
            timelines.append(_changes(own, fault.churn_spans(plan.settings.seed, name)))
    changes = heapq.merge(*timelines, key=itemgetter(0))
    return itertools.takewhile(lambda change: change.time < plan.timing.end, changes)


def _changes(fault: Fault, spans: Iterable[Span]) -> Iterator[Change]:
    for at, until in spans:
        yield Change(at, fault, True)
        if until is not None:
            yield Change(until, fault, False)


class FaultState:
    """The active faults, and the rewards and the live agents that follow from them."""

    def __init__(self, problem: Problem) -> None:
        self.active: list[Fault] = []  # of overlapping faults, the later one acts last
        self.values = problem.values.copy()  # the true ones
        self.reported = problem.values.copy()  # those that agents act on, which may be lies
        self.last_outage_change: dict[int, int] = {}  # when each agent last went down or came up
        self._problem = problem
        self._outages = np.zeros(len(problem.agents), dtype=int)  # counts, as they may overlap

    @property
    def live(self) -> Mask:
        return np.asarray(self._outages == 0)

    def apply(self, change: Change) -> None:
        """Begin or end a fault, and update its agent's outages or rewards."""
        now, fault, begins = change
        if begins:
            self.active.append(fault)
        else:
            self.active = [other for other in self.active if other is not fault]
        if fault.stops_agents:
            self._outages[fault.agents[0]] += 1 if begins else -1
            self.last_outage_change[fault.agents[0]] = now
        elif fault.changes_rewards:
            agent = fault.agents[0]
            self.values[agent] = self._altered(self._problem.values[agent], agent, "reward")
            self.reported[agent] = self._altered(self.values[agent], agent, "misreport")

    def _altered(self, row: Row, agent: int, kind: str) -> Row:
        """Return an agent's row as the active faults of one kind make it."""
        row = row.copy()
        for fault in self.active:
            if fault.kind == kind and agent in fault.agents:
                tasks = ~np.isnan(row) if fault.task is None else fault.task
                new = fault.value if fault.factor is None else fault.factor * row[tasks]
                row[tasks] = np.clip(np.asarray(new), -LARGEST, LARGEST)
        return row


@dataclass(frozen=True)
class Observers:
    """Those who watch a run. Nothing that they do changes its course."""

    # Makes the log of the agent at this place, or of the coordinator for None.
    log_for: Callable[[int | None, str], Log] = lambda _, name: Log(name)
    on_period: Callable[[Record], None] = lambda _: None
    on_progress: OnProgress = None


@dataclass(frozen=True, kw_only=True)
class FinalState:
    """All that the summary of a run is written from."""

    engine: str
    referee: Referee
    evidence: Mapping[int, Evidence]  # of the live agents that have committed their claims
    digests: Sequence[bytes]  # each agent's part of the run's
    traffic: Traffic
    in_flight: int
    working_edges: Sequence[Edge]  # those that existed in the last period, and are not cut
    last_outage_change: Mapping[int, int]  # when each agent last went down or came up
    channel: Channel | None = None
    most_sent: int = 0  # by any one agent

    @property
    def plan(self) -> Plan:
        """Return the plan as far as it was run."""
        return self.referee.plan


class Equipment(NamedTuple):
    """What an agent gets from the world: what it sees of its rewards, and the code that it runs."""

    rewards: RewardStream
    make_algorithm: Callable[[Briefing], Algorithm]


class World(ABC):
    """What is true in a run, which no agent sees. Each kind of problem has a subclass.

    Every engine keeps one. It hands the world each fault, and has it finish the run.
    """

    referee: Referee

    def __init__(self, plan: Plan, observers: Observers) -> None:
        self.plan = plan
        self.faults = FaultState(plan.problem)
        self.logs = [observers.log_for(at, name) for at, name in enumerate(plan.problem.agents)]
        self.coordinator_log = observers.log_for(None, COORDINATOR)

    @abstractmethod
    def equip(self, agent: int, algorithm: type[Algorithm]) -> Equipment:
        """Return what this agent needs in order to run its algorithm in this world."""

    def advance(self, until: int) -> None:  # noqa: B027
        """Do all that happens in the world before this time."""

    async def move_graph(self, time: VirtualTime, network: Network) -> None:  # noqa: B027
        """Keep the network's links up with the agents' places, if those decide who is heard."""

    def points(self) -> Points | None:
        """Return where the agents are now, or None if the world gives them no places."""
        return None

    def apply(self, change: Change, enact: Callable[[Change], None] | None = None) -> None:
        """Begin or end a fault. `enact` is the engine's part: doing it to agents and links."""
        change.announce(self.logs, self.coordinator_log)
        self.faults.apply(change)
        if enact is not None:
            enact(change)
        if change.fault.stops_agents or change.fault.kind == "reward":
            self.referee.see_world(change.time, self.faults.live)

    def finish(
        self,
        engine: str,
        evidence: Mapping[int, Evidence],
        digests: Sequence[bytes],
        traffic: Traffic,
        in_flight: int,
        network: Network | None = None,
    ) -> FinalState:
        """Join what the engine knows to what the world does. Only trio has a `network`."""
        plan = self.referee.plan
        if network is None:
            at_the_end = (fault for fault in plan.faults if fault.is_active(plan.timing.end - 1))
            link_faults = [(f.link_fault, f.covers) for f in at_the_end if f.link_fault]
            edges, most_sent = plan.topology.working(plan.topology.graph.edges, link_faults), 0
        else:
            edges = network.working_edges(plan.timing.last_period_began)
            most_sent = max(port.outbox.traffic.sent for port in network.ports)
        return FinalState(
            engine=engine,
            referee=self.referee,
            evidence={at: seen for at, seen in evidence.items() if self.referee.live[at]},
            digests=digests,
            traffic=traffic,
            in_flight=in_flight,
            working_edges=edges,
            last_outage_change=self.faults.last_outage_change,
            channel=network.channel if isinstance(network, RadioNetwork) else None,
            most_sent=most_sent,
        )


class TableWorld(World):
    """A world in which nothing happens but the faults."""

    def __init__(self, plan: Plan, observers: Observers) -> None:
        super().__init__(plan, observers)
        self.referee = TableReferee(plan, self.faults.values)

    def equip(self, agent: int, algorithm: type[Algorithm]) -> Equipment:
        problem = self.plan.problem
        f = problem.as_rewards(problem.values[agent])
        errors = None if problem.sample_errors is None else problem.sample_errors[agent]
        rewards = self.estimates(f, errors, partial(self.estimate_rng, problem.agents[agent]))
        return Equipment(rewards, algorithm)

    def estimate_rng(self, agent: str) -> np.random.Generator:
        return stream(self.plan.settings.seed, "estimate", agent)

    def estimates(self, f: Row, errors: Table | None, rng: Callable[[], Any]) -> RewardStream:
        """Return the estimates of `f`, a row or a table. `errors` has one for each sample."""
        errors = None if errors is None else self.plan.problem.sign * errors
        return stream_of(self.plan.estimate, self.plan.settings.rewards, f, errors, rng)


def stream_of(
    estimate: str, rewards: Rewards, f: Row, errors: Table | None, rng: Callable[[], Any]
) -> RewardStream:
    """Return the stream that `estimate` names. `rng` is called only if it needs chance."""
    if estimate == "exact":
        return RewardStream(f)
    if estimate == "recorded" and errors is not None:
        return Recorded(f, errors, rewards.ticks_per_sample)
    if estimate == "damped-cosine":
        return DampedCosine(f, rng())
    return NoisyMean(f, rng(), rewards.noise)

"""The world of a run: what is true, who watches it, and what is left at its end."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from allocsim.agents._protocol import Algorithm, Briefing, Evidence
from allocsim.agents._task import RewardStream
from allocsim.network._base import Log, VirtualTime
from allocsim.network._graphs import Edge, Points
from allocsim.network._links import COORDINATOR, Network, Traffic
from allocsim.network._radio import Channel
from allocsim.scenarios._engines.shared.faults import Change, FaultState
from allocsim.scenarios._judging import Record, Referee
from allocsim.scenarios._planning import Plan


@dataclass(frozen=True)
class Observers:
    """Those who watch a run. Nothing that they do changes its course."""

    # Makes the log of the agent at this place, or of the coordinator for None.
    log_for: Callable[[int | None, str], Log] = lambda _, name: Log(name)
    on_period: Callable[[Record], None] = lambda _: None
    on_progress: Callable[[float], None] | None = None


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
        channel: Channel | None = None,
    ) -> FinalState:
        """Join what the engine knows to what the world does. Only trio has a `network`."""
        plan = self.referee.plan
        if network is None:
            edges, most_sent = _working_edges(plan), 0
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
            channel=channel,
            most_sent=most_sent,
        )


def _working_edges(plan: Plan) -> list[Edge]:
    """Return the links of a fixed graph that can still deliver at the end of the run."""
    cuts = [f for f in plan.faults if f.cuts_links and f.is_active(plan.timing.end - 1)]
    return [
        edge
        for edge in plan.topology.graph.edges
        if not plan.topology.model_of(edge).loses_all and not any(cut.covers(edge) for cut in cuts)
    ]

"""Who observes an engine, and what it leaves for the summary."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from allocsim.agents._protocol import Evidence
from allocsim.network._base import Log
from allocsim.network._graphs import Edge
from allocsim.network._links import Traffic
from allocsim.network._radio import Channel
from allocsim.scenarios._judging import Record, Referee
from allocsim.scenarios._planning import Plan


@dataclass(frozen=True, kw_only=True)
class FinalState:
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
        """As far as it was run."""
        return self.referee.plan


@dataclass(frozen=True)
class Observers:
    """Those who watch a run. Nothing that they do changes its course."""

    # Makes the log of the agent at this place, or of the coordinator for None.
    log_for: Callable[[int | None, str], Log] = lambda _, name: Log(name)
    on_period: Callable[[Record], None] = lambda _: None
    on_progress: Callable[[float], None] | None = None

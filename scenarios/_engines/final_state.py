"""What an engine leaves for the summary."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from allocsim.agents._protocol import Evidence
from allocsim.network._graphs import Edge
from allocsim.network._links import Traffic
from allocsim.scenarios._judging import Referee
from allocsim.scenarios._planning import Plan


@dataclass(frozen=True, kw_only=True)
class FinalState:
    plan: Plan
    referee: Referee
    evidence: Mapping[int, Evidence]  # of the live agents that have committed their claims
    digests: Sequence[bytes]  # each agent's part of the run's
    traffic: Traffic
    in_flight: int
    working_edges: Sequence[Edge]  # those that existed in the last period, and are not cut
    last_outage_change: Mapping[int, int]  # when each agent last went down or came up

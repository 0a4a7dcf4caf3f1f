"""What an agent is set up with, and how it reports a failure of its algorithm."""

from dataclasses import dataclass

from allocsim.agents._protocol import Briefing
from allocsim.network._base import Clock


@dataclass(frozen=True, kw_only=True)
class AgentConfig:
    """How an agent runs, whatever its algorithm. Times are in its own ticks."""

    clock: Clock
    period: float  # infinite in a run with no resets
    grace: float  # how long it waits for a reset that is due
    claims_at_once: bool = False  # as without resets, or on a mission
    accept_stale: bool = False
    heartbeat: int = 1  # an unchanged message is sent again after this many ticks
    may_run_ahead: bool = False  # whether to trust the algorithm's `_is_settled`


class AgentError(Exception):
    """An algorithm raised the exception that is this one's cause."""

    def __init__(self, agent: Briefing, now: int) -> None:
        super().__init__(agent.name, now)
        self.name, self.index, self.now = agent.name, agent.index, now

"""How an agent runs, and which period it is in."""

from collections.abc import Iterable
from dataclasses import dataclass

from allocsim.network._base import Clock
from allocsim.network._links import Reset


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


@dataclass(slots=True)
class Epochs:
    """Keeps an agent's epoch by the coordinator's word, its neighbours', or its own timer."""

    period: float
    grace: float
    current: int = -1  # until its first tick
    deadline: float = 0.0  # of its timer, in its own ticks

    def update(self, tick: int, resets: Iterable[Reset], heard: int) -> str | None:
        """Move to the newest epoch known, and return what caused the move, or None for no move.

        `heard` is the newest epoch in the neighbours' messages.
        """
        cause = None
        if self.current < 0:
            self.current, cause = 0, "start"
            self.deadline = tick + self.period + self.grace
        for reset in resets:
            if reset.epoch > self.current:
                self.current, cause = reset.epoch, "coordinator"
            # Even an old reset sets the timer: an agent that ran ahead waits for the coordinator.
            self.deadline = tick + (self.current - reset.epoch + 1) * self.period + self.grace
        if heard > self.current:
            # Hearsay comes late, so it may bring the timer forward but never put it back.
            on_schedule = self.deadline + (heard - self.current) * self.period
            self.deadline = min(on_schedule, tick + self.period + self.grace)
            self.current, cause = heard, "neighbour"
        if cause is None and tick >= self.deadline:
            self.deadline += self.period
            self.current, cause = self.current + 1, "timer"
        return cause

"""Which period an agent is in: by the coordinator's word, its neighbours', or its own timer."""

from collections.abc import Iterable

from allocsim.network._links import Reset


class Epochs:
    """Keeps an agent's epoch, and the deadline of its timer, which is in its own ticks."""

    __slots__ = ("_grace", "_period", "current", "deadline")

    def __init__(self, period: float, grace: float) -> None:
        self._period, self._grace = period, grace
        self.current = -1  # until its first tick
        self.deadline = 0.0

    def update(self, tick: int, resets: Iterable[Reset], heard: int) -> str | None:
        """Move to the newest epoch known, and return what caused the move, or None for no move.

        `heard` is the newest epoch in the neighbours' messages.
        """
        cause = None
        if self.current < 0:
            self.current, cause = 0, "start"
            self.deadline = tick + self._period + self._grace
        for reset in resets:
            if reset.epoch > self.current:
                self.current, cause = reset.epoch, "coordinator"
            # Even an old reset sets the timer: an agent that ran ahead waits for the coordinator.
            self.deadline = tick + (self.current - reset.epoch + 1) * self._period + self._grace
        if heard > self.current:
            # Hearsay comes late, so it may bring the timer forward but never put it back.
            on_schedule = self.deadline + (heard - self.current) * self._period
            self.deadline = min(on_schedule, tick + self._period + self._grace)
            self.current, cause = heard, "neighbour"
        if cause is None and tick >= self.deadline:
            self.deadline += self._period
            self.current, cause = self.current + 1, "timer"
        return cause

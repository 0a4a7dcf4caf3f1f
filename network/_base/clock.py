"""An agent's own clock."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Clock:
    """Ticks of `tick` microseconds from `phase` on. A drift of 0.01 makes it run 1% fast."""

    tick: int
    phase: int = 0
    drift: float = 0.0

    @property
    def real_tick(self) -> float:
        """Virtual time between two ticks. It stays an exact integer when there is no drift."""
        return max(1.0, self.tick / (1 + self.drift)) if self.drift else self.tick

"""The verdict at every moment: it changes when a claim, a reward or the set of live agents does."""

from collections.abc import Callable

import numpy as np

from allocsim.network._base import MILLISECOND
from allocsim.scenarios._judging.verdict import Mask, Standing


class Timeline:
    """Changes must be told in time order. Of several at one instant, only the sum is judged."""

    live: Mask
    _judge: Callable[[Mask], Standing]

    def __init__(self, shape: tuple[int, ...]) -> None:
        """`shape` is agents × tasks. `set_world` must be called next."""
        self.changed_at = 0
        self._claims = np.zeros(shape, dtype=bool)
        self._standing: Standing | None = None  # None until it is asked for
        self._now = self._good_time = self._shared_time = self._unclaimed_time = 0

    @property
    def standing(self) -> Standing:
        if self._standing is None:
            self._standing = self._judge(self._claims)
        return self._standing

    @property
    def claims(self) -> Mask:
        """Return the claims of the live agents."""
        return self._claims & self.live[:, None]

    def set_world(self, now: int, live: Mask, judge: Callable[[Mask], Standing]) -> None:
        """From now on these agents are live, and `judge` gives the verdict on the claims."""
        self._advance(now)
        self.live, self._judge = live, judge
        self._standing, self.changed_at = None, now

    def set_claims(self, now: int, agents: int | slice, claims: Mask) -> None:
        self._advance(now)
        if self._claims[agents].tobytes() != claims.tobytes():
            self._claims[agents] = claims
            self._standing, self.changed_at = None, now

    def report(self) -> dict[str, float]:
        return {
            "optimal_share": self._good_time / self._now,
            "shared_ms": self._shared_time / MILLISECOND,
            "unclaimed_ms": self._unclaimed_time / MILLISECOND,
        }

    def _advance(self, now: int) -> None:
        """Count the time since the last change towards the verdict that held in it."""
        if now <= self._now:
            return
        span, self._now = now - self._now, now
        if self.standing.is_good:
            self._good_time += span
        if self.standing.shared.any():
            self._shared_time += span
        if self.standing.unclaimed.any():
            self._unclaimed_time += span

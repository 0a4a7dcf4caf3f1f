"""The verdict at every moment, and the time that it takes to recover from each fault."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from allocsim.network._base import MILLISECOND
from allocsim.scenarios._judging.verdict import Mask, Standing
from allocsim.scenarios._planning import Fault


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


@dataclass
class _Recovery:
    """Watches the verdict from `start` until `stop`, when some fault next begins or ends."""

    start: int
    stop: float
    period: int
    optimal_since: int | None = None
    was_disturbed: bool = False
    is_confirmed: bool = False  # by a whole period after the start, so the fault had time to bite

    def observe(self, now: int, is_optimal: bool) -> None:
        # Once another fault has struck, only a recovery still in doubt is followed further.
        if now < self.start or (now >= self.stop and self.is_confirmed):
            return
        self.is_confirmed = is_optimal and now >= self.start + self.period
        self.was_disturbed |= not is_optimal
        if not is_optimal:
            self.optimal_since = None
        elif not self.optimal_since:
            self.optimal_since = now

    @property
    def milliseconds(self) -> float | None:
        if self.optimal_since is None:
            return None
        return (self.optimal_since - self.start) / MILLISECOND if self.was_disturbed else 0.0


class Recoveries:
    """Counts from a fault's end, or from its start if it lasts to the end of the run."""

    def __init__(self, faults: Sequence[Fault], end: int, period: int) -> None:
        moments = {time for fault in faults for time in (fault.at, fault.until) if time is not None}
        self._recoveries = []
        for fault in faults:
            start = fault.written_at if fault.until is None or fault.until >= end else fault.until
            stop = min((time for time in moments if start < time < end), default=math.inf)
            if start >= end:
                start = end + 1  # it never happens, so it is never recovered from
            self._recoveries.append((fault, _Recovery(start, stop, period)))
        self._last = 0, True

    def observe(self, now: int, is_optimal: bool) -> None:
        before, was_optimal = self._last
        for _, recovery in self._recoveries:
            if before < recovery.start <= now:  # the state that the fault left behind counts too
                recovery.was_disturbed = not was_optimal
            recovery.observe(now, is_optimal)
        self._last = now, is_optimal

    def report(self) -> list[dict[str, Any]]:
        return [
            {
                "kind": fault.kind,
                **fault.details,
                "at_ms": fault.at / MILLISECOND,
                "until_ms": None if fault.until is None else fault.until / MILLISECOND,
                "recovery_ms": recovery.milliseconds,
            }
            for fault, recovery in self._recoveries
        ]

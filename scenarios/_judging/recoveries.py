"""Times how long the verdict takes to recover from each fault."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from allocsim.network._base import MILLISECOND
from allocsim.scenarios._planning import Fault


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
        self.optimal_since = (self.optimal_since or now) if is_optimal else None  # keeps the first

    @property
    def milliseconds(self) -> float | None:
        if self.optimal_since is None:
            return None
        return (self.optimal_since - self.start) / MILLISECOND if self.was_disturbed else 0.0


class Recoveries:
    """Times the recovery from each fault: from its end, or from its start if it never ends."""

    def __init__(
        self, faults: Sequence[Fault], end: int, period: int, *, may_end_early: bool = False
    ) -> None:
        moments = {time for fault in faults for time in (fault.at, fault.until) if time is not None}

        def recovery_from(start: int) -> _Recovery:
            stop = min((time for time in moments if start < time < end), default=math.inf)
            return _Recovery(start if start < end else end + 1, stop, period)  # or it never happens

        self._recoveries = []
        for fault in faults:
            start = fault.written_at if fault.until is None or fault.until >= end else fault.until
            self._recoveries.append((fault, recovery_from(start)))
        # Any fault may outlast a run that ends early, and is then timed from its start.
        self._from_starts = [recovery_from(f.written_at) for f in faults] if may_end_early else []
        self._watched = [recovery for _, recovery in self._recoveries] + self._from_starts
        self._last = 0, True  # the time and the verdict of the latest observation

    def observe(self, now: int, is_optimal: bool) -> None:
        before, was_optimal = self._last
        for recovery in self._watched:
            if before < recovery.start <= now:  # the state that the fault left behind counts too
                recovery.was_disturbed = not was_optimal
            recovery.observe(now, is_optimal)
        self._last = now, is_optimal

    def end_early(self, end: int) -> None:
        """Time each fault that has not ended by now from its start."""
        for at, (fault, _) in enumerate(self._recoveries):
            if fault.until is not None and fault.until >= end:
                self._recoveries[at] = fault, self._from_starts[at]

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

"""Real time, with the face that an agent's task knows from virtual time."""

import time
from collections.abc import Callable

import trio
from trio.lowlevel import Abort, Task, reschedule

from allocsim.network._base import MILLISECOND, SECOND

_LONGEST_NAP, _BUSY_NAP = 25 * MILLISECOND, 2 * MILLISECOND  # between two polls
_STALL_TIME, _STALL_TICKS = 250 * MILLISECOND, 5  # a tick that is later than both has stalled


class RealTime:
    """Wakes one agent's task by the clock. Ticks that are a little late are caught up on.

    After a long stall, those that were missed pass as in a pause, of which `set_paused` is told.
    """

    quiet_until = quiet_read_by = -1  # a real agent never runs ahead

    def __init__(self, origin: float, tick: float) -> None:
        self.set_paused: Callable[[bool], None] = lambda _: None
        self.ticks = self.late_ticks = 0
        self._origin = origin
        self._tick = tick
        self._sleeper: Task | None = None
        self._due = 0  # when it is to wake
        self._is_set = trio.Event()
        self._is_skipping = False
        self._began = self.now()

    def now(self) -> int:
        return round((time.monotonic() - self._origin) * SECOND)

    def set_alarm(self, task: Task, time: int, turn: int) -> bool:
        """Return whether `task` must now wait, as it must unless this tick is being skipped."""
        if self._is_skipping and self.now() - time > self._tick:
            return False
        self._sleeper, self._due = task, time
        self._is_set.set()
        return True

    def abort(self, _: object) -> Abort:
        self._sleeper = None
        return Abort.SUCCEEDED

    async def keep(self, poll: Callable[[], bool]) -> None:
        """Wake the agent at each of its alarms, for ever, and call `poll` while it sleeps."""
        while True:
            await self._is_set.wait()
            self._is_set = trio.Event()
            due = self._due if self._sleeper else 0
            behind = await self._poll_until(due, poll)
            was_absent = due < self._began - self._tick  # the process began after this tick
            is_stalled = was_absent or behind > max(_STALL_TIME, _STALL_TICKS * self._tick)
            if is_stalled != self._is_skipping:
                self._is_skipping = is_stalled
                self.set_paused(is_stalled)
            self.ticks += 1
            if behind > self._tick:
                self.late_ticks += 1
            if self._sleeper is not None:
                reschedule(self._sleeper)
                self._sleeper = None

    async def _poll_until(self, due: int, poll: Callable[[], bool]) -> int:
        """Poll between naps, which are shorter if `poll` returns True. Return how late it woke."""
        nap = _LONGEST_NAP
        while True:
            await trio.sleep(max(0, min(due - self.now(), nap)) / SECOND)
            behind = self.now() - due
            nap = _BUSY_NAP if poll() else _LONGEST_NAP
            if behind >= 0:
                return behind

"""Real time, with the face that an agent's task knows from virtual time."""

import time
from collections.abc import Callable

import trio
from trio.lowlevel import Abort, Task, reschedule

from allocsim.network._base import MILLISECOND, SECOND

_LONGEST_NAP, _BUSY_NAP = 25 * MILLISECOND, 2 * MILLISECOND
_LEAST_BEHIND, _TICKS_BEHIND = 250 * MILLISECOND, 5


class RealTime:
    """Ticks that are a little late are caught up on. After a long stall, those that were missed
    pass as in a pause, of which `set_paused` is told."""

    quiet_until = quiet_read_by = -1  # a real agent never runs ahead

    def __init__(self, origin: float, tick: float) -> None:
        self.set_paused: Callable[[bool], None] = lambda _: None
        self.ticks = self.late_ticks = 0
        self._origin, self._tick = origin, tick
        self._alarm: tuple[Task, int] | None = None
        self._is_set = trio.Event()
        self._is_skipping, self._began = False, self.now()

    def now(self) -> int:
        return round((time.monotonic() - self._origin) * SECOND)

    def set_alarm(self, task: Task, time: int, turn: int) -> bool:
        if self._is_skipping and self.now() - time > self._tick:
            return False
        self._alarm = task, time
        self._is_set.set()
        return True

    def abort(self, _: object) -> Abort:
        self._alarm = None
        return Abort.SUCCEEDED

    async def keep(self, poll: Callable[[], bool]) -> None:
        """`poll` is called before each tick and between ticks, more often if it returns True."""
        while True:
            await self._is_set.wait()
            self._is_set, nap = trio.Event(), _LONGEST_NAP
            due = self._alarm[1] if self._alarm else 0
            while True:
                await trio.sleep(max(0, min(due - self.now(), nap)) / SECOND)
                behind = self.now() - due
                nap = _BUSY_NAP if poll() else _LONGEST_NAP
                if behind >= 0:
                    break
            is_stalled = behind > max(_LEAST_BEHIND, _TICKS_BEHIND * self._tick)
            is_stalled |= due < self._began - self._tick  # it was not there for this tick
            if is_stalled != self._is_skipping:
                self._is_skipping = is_stalled
                self.set_paused(is_stalled)
            self.ticks += 1
            self.late_ticks += behind > self._tick
            if self._alarm is not None:
                reschedule(self._alarm[0])
                self._alarm = None

"""Agents' own clocks, and the virtual time beneath them, which no agent can see or bend."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from heapq import heappop, heappush
from typing import Protocol

import trio
from trio.lowlevel import Abort, Task, current_task, reschedule, wait_task_rescheduled

Job = Callable[[], Awaitable[None]]


@dataclass(frozen=True)
class Clock:
    """An agent's own clock, which ticks every `tick` microseconds from `phase` on."""

    tick: int
    phase: int = 0
    drift: float = 0.0  # 0.01 makes it run 1% fast

    @property
    def real_tick(self) -> float:
        """The virtual time between two ticks, which stays an exact integer if there is no drift."""
        return max(1.0, self.tick / (1 + self.drift)) if self.drift else self.tick


class Turn(IntEnum):
    """The order of things that happen at the same instant."""

    OBSERVERS = 0
    FAULTS = 1
    GRAPH = 2
    COORDINATOR = 3
    RUN_AHEAD = 4
    AGENTS = 5
    REFEREE = 6


_TURNS = len(Turn)


class Time(Protocol):
    """What an agent's task needs of time, whether that is virtual or real."""

    quiet_until: int  # before this, an agent may do its ticks without waiting for time
    quiet_read_by: int  # what arrives by this time is read before `quiet_until`

    def set_alarm(self, task: Task, time: int, turn: int) -> bool: ...

    def abort(self, _: object) -> Abort: ...


class VirtualTime:
    """Wakes sleeping trio tasks in order of (time, turn).

    Time moves only when every task sleeps, and the last to fall asleep moves it. Tasks woken
    together run in trio's shuffled order, so they must not affect one another within that turn.
    """

    def __init__(self, catch_up: Sequence[Callable[[int], None]] = ()) -> None:
        """The functions in `catch_up` are called with each new time, before any task wakes."""
        self._catch_up = catch_up
        self._alarms: list[int] = []  # a heap of time × _TURNS + turn
        self._sleepers: dict[int, list[Task]] = {}  # by alarm
        self._awake = 0
        self.quiet_until = self.quiet_read_by = 0  # as `Time` describes them
        self._cancelled = False

    def start(self, nursery: trio.Nursery, job: Job, name: str) -> None:
        """Run `job` as a task that time waits for."""

        async def run_then_leave() -> None:
            await job()
            self._awake -= 1
            if not self._awake:
                self._advance(None)

        self.start_endless(nursery, run_then_leave, name)

    def start_endless(self, nursery: trio.Nursery, job: Job, name: str) -> None:
        """Run a `job` that never returns. It wakes more quickly than under `start`."""
        self._awake += 1
        nursery.start_soon(job, name=name)

    async def sleep_until(self, time: int, turn: int) -> None:
        if self.set_alarm(current_task(), time, turn):
            await wait_task_rescheduled(self.abort)

    def set_alarm(self, task: Task, time: int, turn: int) -> bool:
        """Put the running `task` on the list of sleepers, and return whether it must now wait."""
        alarm = time * _TURNS + turn
        sleepers = self._sleepers.get(alarm)
        if sleepers is None:
            self._sleepers[alarm] = [task]
            heappush(self._alarms, alarm)
        else:
            sleepers.append(task)
        self._awake -= 1
        return self._awake > 0 or not self._advance(task)  # the last to sleep may be next to wake

    def next_event(self) -> int:
        """Return the time at which a task other than an agent next wakes."""
        return min(alarm for alarm in self._alarms if alarm % _TURNS != Turn.AGENTS) // _TURNS

    def _advance(self, running: Task | None) -> bool:
        """Wake the next sleepers. Return whether `running` is one, and so simply carries on."""
        if self._cancelled or not self._alarms:
            return False
        for catch_up in self._catch_up:
            catch_up(self._alarms[0] // _TURNS)
        sleepers = self._sleepers.pop(heappop(self._alarms))
        self._awake = len(sleepers)
        carries_on = False
        for task in sleepers:
            if task is running:
                carries_on = True
            else:
                reschedule(task)
        return carries_on

    def abort(self, _: object) -> Abort:
        """Let trio cancel a sleeper. It stays on the lists, so time must never move again."""
        self._cancelled = True
        return Abort.SUCCEEDED

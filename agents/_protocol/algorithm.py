"""What an algorithm is: plain synchronous code, messages in and a message out."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Final

import numpy as np
from numpy.typing import NDArray

Row = NDArray[np.float64]  # one number for each task
Table = NDArray[np.float64]  # a row for each agent, a column for each task
Inbox = Sequence[tuple[str, Any]]  # (sender's name, message), in order of arrival

SAME: Final = object()
"""Return this from `step` to send the last message again without encoding it again."""


class Host:
    """What runs an algorithm. This one stands in where nothing does, as in a unit test."""

    def send(self, to: str, message: object) -> None:
        raise ValueError(f"{to!r} is no listener: this briefing belongs to no run")

    def listeners(self) -> tuple[str, ...]:
        return ()

    def now(self) -> float:
        return 0.0

    def log(self, event: str, details: dict[str, object]) -> None:
        pass

    def __deepcopy__(self, _: object) -> "Host":
        return self  # an algorithm may copy itself

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Host, ()


@dataclass(frozen=True, kw_only=True)
class Briefing:
    """All that one agent is told at its start, and again when it restarts."""

    name: str
    index: int
    """Its place in the scenario's order, from 0."""
    agents: int
    tasks: int
    capacity: int
    """The most tasks that it may claim."""
    crossing: int
    """Its own ticks within which news crosses the whole network."""
    window: int
    """Its own ticks, after a reset, that are set aside for agreement."""
    initial_weights: Row
    options: Mapping[str, Any]
    """The scenario's `algorithm.options`."""
    random: np.random.Generator
    """A seeded stream of its own. Any other source of chance spoils replays."""
    _host: Host = field(default_factory=Host, repr=False, compare=False)

    def send(self, to: str, message: object) -> None:
        """To one listener, in addition to what `step` returns. Only that link carries it."""
        self._host.send(to, message)

    def listeners(self) -> tuple[str, ...]:
        """The names of its out-neighbours now."""
        return self._host.listeners()

    def now(self) -> float:
        """Its own clock, in seconds."""
        return self._host.now()

    def log(self, event: str, /, **details: object) -> None:
        """An `info` line in its log. That never changes the run."""
        self._host.log(event, details)


class Algorithm(ABC):
    """One agent's logic. It claims the tasks where `w` is 1.

    Claims count at the end of each period, or at once in a run with no periods.

    Estimates `z` are read-only rows, with -inf for a task that this agent cannot do. Larger is
    better, so costs arrive negated.
    """

    respects_capacity: ClassVar[bool] = False
    """Whether it claims at most `me.capacity` tasks. If not, a scenario with a limit is refused."""
    one_task_each: ClassVar[bool] = False
    """Whether it always gives an agent one task. It is then judged with a capacity of 1."""

    def __init__(self, me: Briefing) -> None:
        self.me = me
        self.w: Row = me.initial_weights.copy()

    @classmethod
    def window_needed(cls, crossing: int, agents: int, tasks: int, slots: int) -> int:
        """The ticks that agreement takes. `slots` is the sum of the agents' capacities."""
        return crossing

    @abstractmethod
    def reset(self, epoch: int, z: Row) -> None:
        """Begin period `epoch`, counted from 0. A `step` follows in the same tick."""

    @abstractmethod
    def step(self, z: Row, inbox: Inbox) -> object:
        """Do one tick. Return a message for all out-neighbours, `SAME`, or None to stay silent.

        The messages in `inbox` are read-only: lists arrive as tuples.
        """

    def _is_settled(self) -> bool:
        """Whether, once all agents send its message, nothing sent in this period can change it."""
        return False

    def _idle(self, z: Row, ticks: int) -> None:
        """Once it is settled: these ticks with no mail and one estimate. A step may do for all."""
        self.step(z, ())

    def state(self) -> Mapping[str, object]:
        """What the debug log shows of each tick, beside w and z."""
        return {}

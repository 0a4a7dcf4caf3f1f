"""What an algorithm is: plain synchronous code, messages in and a message out."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Final

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._routes import Robot

Row = NDArray[np.float64]  # one number for each task
Table = NDArray[np.float64]  # a row for each agent, a column for each task
Inbox = Sequence[tuple[str, Any]]  # (sender's name, message), in order of arrival

SAME: Final = object()
"""Return this from `step` to send the last message again without encoding it again."""


def _refuse(to: str, message: object) -> None:
    raise ValueError(f"{to!r} is no listener: this briefing belongs to no run")


@dataclass(frozen=True)
class Host:
    """Answers the calls on a `Briefing`. The defaults serve one outside a run, as in a test."""

    send: Callable[[str, object], None] = _refuse
    listeners: Callable[[], tuple[str, ...]] = lambda: ()
    now: Callable[[], float] = lambda: 0.0
    log: Callable[[str, dict[str, object]], None] = lambda event, details: None
    note: Callable[[str, dict[str, object]], None] = log  # the simulator's own lines, with no limit

    def __deepcopy__(self, _: object) -> "Host":
        return self  # an algorithm may copy itself

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Host, ()  # or pickle itself, which must leave the run out


@dataclass(frozen=True, kw_only=True)
class Briefing:
    """All that one agent is told at its start, and again when it restarts.

    An algorithm has it as `self.me`, and may call its methods from `__init__`, `reset` and `step`.
    """

    name: str
    """The agent's name, by which others address it."""
    index: int
    """The agent's place in the scenario's order, from 0."""
    agents: int
    """The number of agents."""
    tasks: int
    """The number of tasks."""
    capacity: int
    """The most tasks that the agent may claim."""
    crossing: int
    """The number of its own ticks within which news crosses the whole network."""
    window: int
    """The number of its own ticks, after a reset, that are set aside for agreement."""
    initial_weights: Row
    """The weight with which it starts, for each task."""
    options: Mapping[str, Any]
    """The scenario's `algorithm.options`."""
    random: np.random.Generator
    """A seeded stream of its own. Any other source of chance spoils replays."""
    robot: Robot | None = None
    """The robot's place, its known tasks and the means to plan a route; None without a mission."""
    _host: Host = field(default_factory=Host, repr=False, compare=False)

    def send(self, to: str, message: object) -> None:
        """Send a message to one listener, in addition to what `step` returns.

        Args:
            to: One of the names in `listeners()`. Only the link to that agent carries the message.
            message: Anything that `step` may return as a message.

        Raises:
            ValueError: If `to` is no listener, the message is `SAME`, or the agent has sent over
                10,000 messages or 64 MiB in this tick.
        """
        self._host.send(to, message)

    def listeners(self) -> tuple[str, ...]:
        """Return the names of the out-neighbours now, with any that are down or behind a cut."""
        return self._host.listeners()

    def now(self) -> float:
        """Return the time on the agent's own clock, in seconds from its first tick."""
        return self._host.now()

    def log(self, event: str, /, **details: object) -> None:
        """Write an `info` line in the agent's log. That never changes the run.

        Args:
            event: A name for what happened, such as "bid".
            **details: The line's further keys and their values.

        Raises:
            ValueError: If the log reserves the event or a key, or the agent has logged over
                1,000 events or 1 MiB in this tick.
        """
        self._host.log(event, details)


class Algorithm(ABC):
    """One agent's logic. A subclass writes `reset` and `step`, and keeps `w` up to date.

    Args:
        me: What the agent is told. A subclass with an `__init__` of its own must pass it on.

    Attributes:
        me: The agent's `Briefing`.
        w: A weight from 0 to 1 for each task. The agent claims the tasks where it is 1. Claims
            count at the end of each period, or at once in a run with no periods.

    Example:
        >>> import numpy as np
        >>> from allocsim.scenarios import run
        >>> class Highest(Algorithm):
        ...     def reset(self, epoch, z):
        ...         self.own = self.best = z
        ...     def step(self, z, inbox):
        ...         for sender, best in inbox:
        ...             self.best = np.maximum(self.best, best)
        ...         self.w = self.own == self.best
        ...         return self.best
        >>> run("table-1", algorithm=Highest).verdict
        'optimal'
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
        """Return the ticks that agreement takes, from which the automatic period follows.

        Args:
            crossing: The ticks within which news crosses the whole network.
            agents: The number of agents.
            tasks: The number of tasks.
            slots: The sum of the agents' capacities.
        """
        return crossing

    @abstractmethod
    def reset(self, epoch: int, z: Row) -> None:
        """Begin a period. A `step` follows in the same tick.

        Args:
            epoch: The period's number, from 0.
            z: The agent's estimate of its reward for each task, read-only. It is -inf for a task
                that the agent cannot do. Larger is better, so costs arrive negated.
        """

    @abstractmethod
    def step(self, z: Row, inbox: Inbox) -> object:
        """Do one tick.

        Args:
            z: The agent's estimates at this tick, in the same form as for `reset`.
            inbox: The newly arrived messages of this period, as pairs of the sender's name and
                the message. They are read-only, and lists arrive as tuples.

        Returns:
            A message for all out-neighbours, `SAME` to repeat the last one, or None to stay silent.
            A message may hold numbers, text, bytes, None, lists, dicts and numpy arrays.
        """

    def _is_settled(self) -> bool:
        """Return whether its message would stay the same for the period, if all agents sent it."""
        return False

    def _idle(self, z: Row, ticks: int) -> None:
        """Do several ticks with no mail and one estimate, once settled. One step may serve all."""
        self.step(z, ())

    def state(self) -> Mapping[str, object]:
        """Return what the debug log shows of each tick, beside w and z. It may not send or log."""
        return {}

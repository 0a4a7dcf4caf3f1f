"""An algorithm for all agents at once, which the array engine runs."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._protocol.algorithm import Table

Agents = NDArray[np.intp]


class ArrayForm(ABC):
    """Runs an algorithm for all agents at once, with the same numbers to the last bit.

    Tables have a row for each agent. The messages of several agents are parts × agents × tasks.
    An agent sends at every tick, and messages that left it as it was will do so again.
    """

    def __init__(
        self, w: Table, window: int, agents: int, options: Sequence[Mapping[str, Any]]
    ) -> None:
        """The rows may be those of several runs, one after the other, of `agents` each."""
        self.w, self.window, self.agents, self.options = w, window, agents, options

    @abstractmethod
    def reset(self, epoch: int, z: Table) -> Table:
        """Begin a period, and return everyone's first message."""

    @abstractmethod
    def merge(self, agents: Agents, heard: Table) -> Table:
        """Return these agents' next messages. In each part of `heard`, their own comes first."""

    @abstractmethod
    def move(self, t: int, z: Table, messages: Table, ticks: int) -> None:
        """Move the weights from tick `t` of the period, for ticks all in or all past the window."""

    @abstractmethod
    def arrays(self, messages: Table) -> list[NDArray[Any]]:
        """Return the messages as sent, agents first. One array goes bare, more as a list."""

    @abstractmethod
    def state(self, message: Table) -> Mapping[str, object]:
        """Return what `Algorithm.state` would show for the agent that has this message."""

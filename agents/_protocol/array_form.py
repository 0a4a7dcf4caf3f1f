"""An algorithm for all agents at once, which the array engine runs."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._protocol.algorithm import Table

Agents = NDArray[np.intp]


class ArrayForm(ABC):
    """It must give the same numbers as the algorithm, to the last bit.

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
        """Everyone's first message."""

    @abstractmethod
    def merge(self, agents: Agents, heard: Table) -> Table:
        """The next messages of these agents. `heard` has, for each part, their own first."""

    @abstractmethod
    def move(self, t: int, z: Table, messages: Table, ticks: int) -> None:
        """Move the weights for some ticks from tick `t` of the period, all on one side of the
        window's end."""

    @abstractmethod
    def arrays(self, messages: Table) -> list[NDArray[Any]]:
        """What the messages hold, agents first. One array is sent bare, and several as a list."""

    @abstractmethod
    def state(self, message: Table) -> Mapping[str, object]: ...

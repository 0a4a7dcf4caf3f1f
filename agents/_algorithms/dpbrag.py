"""d-PBRAG, the paper's distributed algorithm: its equations (11) and (12)."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._algorithms.dpbrag_missions import first_S
from allocsim.agents._algorithms.equations import NONE, next_M, next_S, next_w
from allocsim.agents._protocol import LARGEST, Algorithm, Inbox, Row, Table

# For a task that it cannot do, an agent takes the least reward there is, the "floor", as its z.
# That is 0, as with φ = 0. With costs it is this, which tells nothing of the others' costs.
FLOOR_OF_COSTS = -2 * LARGEST


class DPBRAG(Algorithm):
    """The paper's d-PBRAG, which gives each task to the agent with the largest reward for it.

    For each task, the agents agree on the largest estimate M and the second largest S. Each moves
    its weight by the distance of its own estimate from their midpoint, so only the best one's
    weight rises. The message is the 2 × tasks array [M, S].

    Attributes:
        e: The agent's estimates at the last reset.
        M: The largest estimate that it has heard of in this period, for each task.
        S: The second largest distinct one, or M if it has heard of no other. On a mission it is
            at least 0, so that a robot that hears nobody still claims.

    Example:
        >>> from allocsim.scenarios import run
        >>> run("table-1", algorithm=DPBRAG, delay="uniform(0ms,30ms)").verdict
        'optimal'
    """

    @classmethod
    def window_needed(cls, crossing: int, agents: int, tasks: int, slots: int) -> int:
        """Return 2d + 1 ticks. The paper's Lemma 6.1 says 2d, which can be one short."""
        return 2 * crossing + 1

    def reset(self, epoch: int, z: Row) -> None:
        """Start the agreement afresh from the agent's own estimates, and keep the weights."""
        self._unable = out_of_reach(z)
        self.e = self.M = self._finite(z)  # (11d) and (12)
        self.S = first_S(self.me, self.e)
        self._alpha, self._beta = map(np.asarray, self.me.options["steps"].of_period(epoch))
        self._t = 0

    def step(self, z: Row, inbox: Inbox) -> object:
        """Merge the neighbours' M and S, move the weights, and return the new [M, S]."""
        messages = [message for _, message in inbox]
        self._agree(np.array([(self.M, self.S), *messages]))
        self._move(z)
        self._t += 1
        return np.array((self.M, self.S))

    def _agree(self, heard: Table) -> None:
        """Update M and S from these pairs [M, S]: the agent's own, and those that it has heard."""
        self.S = next_S(heard[:, 1], self.M, self.e)  # (11c), which takes M before it changes
        self.M = next_M(heard[:, 0])  # (11b)

    def _move(self, z: Row, ticks: int = 1) -> None:
        """Move the weights, by the step size α within the window and by β after it."""
        gamma = self._alpha if self._t < self.me.window else self._beta
        self.w = next_w(self.w, gamma, self._finite(z), self.M, self.S, ticks)  # (11a)
        if self._unable is not None:
            self.w[self._unable] = 0.0

    def _finite(self, z: Row) -> Row:
        """Return the estimates, with the floor for each task that the agent cannot do."""
        return z if self._unable is None else np.where(self._unable, self.me.options["floor"], z)

    def state(self) -> Mapping[str, object]:
        """Return M and S, for the debug log."""
        return shown_state(self.M, self.S, self.me.options["floor"])


def out_of_reach(z: Row) -> NDArray[np.bool_] | None:
    """Return a mask of the tasks that cannot be done, or None if there are none."""
    return np.isneginf(z) if z.min() == -np.inf else None


def shown_state(M: Row, S: Row, floor: float) -> Mapping[str, object]:
    """Return M and S by name. The floor of costs is nobody's cost, so it is shown as no value."""
    if floor == FLOOR_OF_COSTS:
        M, S = (np.where(row == floor, NONE, row) for row in (M, S))
    return {"M": M, "S": S}

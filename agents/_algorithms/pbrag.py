"""PBRAG: equation (8) of the paper, for known rewards on a complete graph."""

import numpy as np

from allocsim.agents._algorithms.equations import pbrag_w
from allocsim.agents._protocol import Algorithm, Inbox, Row


class PBRAG(Algorithm):
    """The paper's PBRAG, for known rewards f on a complete graph.

    Each agent moves its weight by its reward less the largest f·w of the others. The message
    is f·w.

    Example:
        >>> from allocsim.scenarios import run
        >>> run("table-1", algorithm=PBRAG, graph="complete").verdict
        'optimal'
    """

    def reset(self, epoch: int, z: Row) -> None:
        """Forget the others' messages, and so the agents that have crashed. Keep the weights."""
        self._latest: dict[str, Row] = {}
        self._t = 0

    def step(self, z: Row, inbox: Inbox) -> object:
        """Move the weights against the latest message of each other agent, and return f·w."""
        f = np.maximum(z, 0.0)
        self._latest.update(inbox)
        if self._t >= self.me.crossing:  # by now it has heard from everyone
            others_fw = np.array(list(self._latest.values()))
            w = pbrag_w(self.w, self.me.options["gamma"], f, others_fw)
            self.w = np.where(np.isneginf(z), 0.0, w)
        self._t += 1
        return f * self.w

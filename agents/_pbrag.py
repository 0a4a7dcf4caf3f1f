"""PBRAG: equation (8) of the paper, for known rewards on a complete graph."""

import numpy as np

from allocsim.agents._algorithm import Algorithm, Inbox, Row


class PBRAG(Algorithm):
    """The message is f·w. A reset only forgets the others' messages, and so those who crashed."""

    def reset(self, epoch: int, z: Row) -> None:
        self._latest: dict[str, Row] = {}
        self._t = 0

    def step(self, z: Row, inbox: Inbox) -> object:
        f = np.maximum(z, 0.0)
        self._latest.update(inbox)
        if self._t >= self.me.crossing:  # by now it has heard from everyone
            u = f - np.max([np.zeros_like(f), *self._latest.values()], axis=0)  # (7)
            w = np.clip(self.w + self.me.options["gamma"] * u, 0.0, 1.0)  # (8)
            self.w = np.where(np.isneginf(z), 0.0, w)
        self._t += 1
        return f * self.w

"""d-PBRAG: equations (11) and (12) of the paper, under its own symbols."""

from collections.abc import Mapping

import numpy as np

from allocsim.agents._algorithm import SAME, Algorithm, Briefing, Inbox, Row
from allocsim.agents._steps import Steps


class DPBRAG(Algorithm):
    """The message is the 2 × m array [M, S]."""

    @classmethod
    def window_needed(cls, crossing: int, agents: int, tasks: int, slots: int) -> int:
        return 2 * crossing + 1  # the paper's Lemma 6.1 says 2d, which can be one short

    @classmethod
    def _frame_size(cls, agents: int, tasks: int, slots: int) -> int:
        return 24 + 16 * tasks

    def __init__(self, me: Briefing) -> None:
        super().__init__(me)
        self._steps: Steps = me.options["steps"]

    def reset(self, epoch: int, z: Row) -> None:
        """σ_sw (12), and with it (11d)."""
        # An agent that cannot do a task has the least f for it, as with φ = 0, and never claims it.
        self._unable = np.isneginf(z) if z.min() == -np.inf else None
        self.e = self.M = self.S = self._finite(z)
        self._alpha, self._beta = self._steps.of_period(epoch)
        self._t = 0
        self._message = np.array((self.M, self.S))
        self._absorbed: dict[int, object] | None = {}
        self._move_for: Row | None = None

    def step(self, z: Row, inbox: Inbox) -> object:
        changed = self._has_news(inbox) and self._agree(inbox)
        if changed or z is not self._move_for or self._t == self.me.window:
            gamma = self._alpha if self._t < self.me.window else self._beta
            self._move = gamma * (self._finite(z) - (self.M + self.S) / 2)
            self._move_for = z
            if self._unable is not None:
                self._move[self._unable] = -1.0
        self.w = np.minimum(np.maximum(self.w + self._move, 0.0), 1.0)  # (11a)
        self._t += 1
        return self._message if changed or self._t == 1 else SAME

    def _agree(self, inbox: Inbox) -> bool:
        heard = [message for _, message in inbox]
        M = np.maximum.reduce([self.M, *[M_j for M_j, _ in heard]])  # (11b)
        S = max2(np.array([self.S, *[S_j for _, S_j in heard], self.M, self.e]))  # (11c)

        message = np.array((M, S))
        if message.tobytes() == self._message.tobytes():
            self._absorbed = (self._absorbed or {}) | {id(each): each for each in heard}
            return False
        self.M, self.S, self._message, self._absorbed = M, S, message, None
        return True

    def _has_news(self, inbox: Inbox) -> bool:
        """Messages that once left M and S as they are will do so again, in any combination.

        `_absorbed` holds those, and is None just after a change, when M alone can move S.
        """
        absorbed = self._absorbed
        if absorbed is None:
            return True
        for _, message in inbox:  # noqa: SIM110 - a generator would cost more than the test
            if id(message) not in absorbed:
                return True
        return False

    def _finite(self, z: Row) -> Row:
        return z if self._unable is None else np.where(self._unable, self.me.options["floor"], z)

    def state(self) -> Mapping[str, object]:
        return {"M": self.M, "S": self.S}


def max2(rows: Row) -> Row:
    """The second largest distinct value of each column, or its only value."""
    largest = np.maximum.reduce(rows)
    second: Row = np.maximum.reduce(np.where(rows < largest, rows, np.minimum.reduce(rows)))
    return second

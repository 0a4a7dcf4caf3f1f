"""d-PBRAG: equations (11) and (12) of the paper, under its own symbols."""

from collections.abc import Mapping
from functools import reduce

import numpy as np

from allocsim.agents._algorithm import SAME, Algorithm, Briefing, Inbox, Row
from allocsim.agents._steps import Steps

# numpy takes these faster than Python's own numbers.
ZERO, HALF, ONE, MINUS_INFINITY = map(np.array, (0.0, 0.5, 1.0, -np.inf))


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
        self._window = me.window

    def reset(self, epoch: int, z: Row) -> None:
        """σ_sw (12), and with it (11d)."""
        # An agent that cannot do a task has the least f for it, as with φ = 0, and never claims it.
        self._unable = np.isneginf(z) if z.min() == -np.inf else None
        self.e = self.M = self.S = self._finite(z)
        self._alpha, self._beta = map(np.asarray, self._steps.of_period(epoch))
        self._t = 0
        self._message = np.array((self.M, self.S))
        self._absorbed: dict[int, object] | None = {}
        self._M_has_rested = False
        self._move_for: Row | None = None

    def step(self, z: Row, inbox: Inbox) -> object:
        t, self._t = self._t, self._t + 1
        changed = self._has_news(inbox) and self._agree(inbox)
        if changed or z is not self._move_for or t == self._window:
            gamma = self._alpha if t < self._window else self._beta
            self._move = gamma * (self._finite(z) - (self.M + self.S) * HALF)
            self._move_for, self._is_at_rest = z, False
            if self._unable is not None:
                self._move[self._unable] = -1.0
        if not self._is_at_rest:
            w = np.minimum(np.maximum(self.w + self._move, ZERO), ONE)  # (11a)
            self.w, self._is_at_rest = w, w.tobytes() == self.w.tobytes()
        return self._message if changed or t == 0 else SAME

    def _agree(self, inbox: Inbox) -> bool:
        heard = [message for _, message in inbox]
        message = reduce(np.maximum, heard, self._message) if self._M_has_rested else None
        # Once M rests above every S, max2 comes down to that plain maximum, which is far cheaper.
        if message is None or b"\0" in (message[1] < self.M).tobytes():
            message = agreed(self.M, self.S, self.e, heard)
        self._M_has_rested = message[0].tobytes() == self.M.tobytes()
        if message.tobytes() == self._message.tobytes():
            self._absorbed = (self._absorbed or {}) | {id(each): each for each in heard}
            return False
        self.M, self.S, self._message, self._absorbed = message[0], message[1], message, None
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

    def _is_settled(self) -> bool:
        return self._absorbed is not None

    def state(self) -> Mapping[str, object]:
        return {"M": self.M, "S": self.S}


def agreed(M: Row, S: Row, e: Row, heard: list[Row]) -> Row:
    """The next [M, S]: (11b) and (11c), from the neighbours' messages [M_j, S_j]."""
    # Pairs of rows: the first of each pair goes into max, and the second into max2. Joining their
    # bytes is the quickest way to stack them.
    rows = b"".join((M, S, M, M, M, e, *heard))  # type: ignore[arg-type]
    pairs: Row = np.ndarray((3 + len(heard), 2, len(M)), "<f8", rows)
    result: Row = np.maximum.reduce(pairs)
    pool, largest = pairs[:, 1], result[1]
    # max2 is the second largest distinct value, or the only value.
    second = np.maximum.reduce(pool, where=pool < largest, initial=-np.inf)
    np.copyto(largest, second, where=second > MINUS_INFINITY)
    return result

"""d-PBRAG for real networks: top-two agreement, ties broken, and steps with no unit."""

from collections.abc import Mapping

import numpy as np

from allocsim.agents._algorithm import SAME, Algorithm, Inbox, Row
from allocsim.agents._news import News

NONE = -np.inf


class DPBRAGAsync(Algorithm):
    """The message is ([M, S], holder), where `holder` is the first agent to have M.

    Merging is idempotent, commutative and associative, so no message needs merging twice, and
    duplicates and reordering cannot hurt.
    """

    def reset(self, epoch: int, z: Row) -> None:
        self.e = z
        self._values = np.array((z, np.full_like(z, NONE)))  # [M, S]
        self.holder = np.full(len(z), self.me.index, np.min_scalar_type(self.me.agents))
        self._t = 0
        self._news = News()
        self._moved = False

    def step(self, z: Row, inbox: Inbox) -> object:
        news = self._news.sift(inbox)
        changed = bool(news) and self._agree(news)
        if self._t >= self.me.window and (changed or not self._moved):
            self.w = np.clip(self.w + self._move(), 0.0, 1.0)
            self._moved = True  # each move is a whole step, so a second would change nothing
        self._t += 1
        return (self._values, self.holder) if changed or self._t == 1 else SAME

    def _agree(self, news: list[tuple[Row, Row]]) -> bool:
        values = np.array([self._values, *[pair for pair, _ in news]])
        holders = np.array([self.holder, *[holder for _, holder in news]])
        top_two = np.maximum.reduce(values)
        M = top_two[0]
        top_two[1] = np.maximum.reduce(values, axis=(0, 1), where=values < M, initial=NONE)
        holder = np.minimum.reduce(holders, where=values[:, 0] == M, initial=self.me.agents)
        if (top_two.tobytes(), holder.tobytes()) == (self._values.tobytes(), self.holder.tobytes()):
            return False
        self._values, self.holder = top_two, holder
        return True

    def _move(self) -> Row:
        """(11a) with e for z and γ = 2/(M − S), in a form that rounding cannot spoil."""
        e, (M, S) = self.e, self._values
        move = np.where((self.holder == self.me.index) & (e > NONE), 1.0, -1.0)
        beaten = (e < M) & (e > NONE)
        e, M, S = e[beaten], M[beaten], S[beaten]
        move[beaten] = ((e - S) - (M - e)) / (M - S)
        return move

    def _is_settled(self) -> bool:
        return True

    def state(self) -> Mapping[str, object]:
        return {"M": self._values[0], "S": self._values[1], "holder": self.holder}

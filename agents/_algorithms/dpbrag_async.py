"""d-PBRAG for real networks: top-two agreement, ties broken, and steps with no unit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._algorithms.consensus import News
from allocsim.agents._algorithms.equations import NONE, project
from allocsim.agents._protocol import SAME, Agents, Algorithm, ArrayForm, Inbox, Profile, Row, Table


def top_two(heard: Table, holders: NDArray[Any], nobody: int) -> tuple[Table, NDArray[Any]]:
    """Return the two largest distinct values in the pairs [M, S] heard, and the holder of M.

    Of the holders that came with the largest M, the first wins. `nobody` is above them all.
    """
    values = np.maximum.reduce(heard)
    M = values[0]
    values[1] = np.maximum.reduce(heard, axis=(0, 1), where=heard < M, initial=NONE)
    return values, np.minimum.reduce(holders, where=heard[:, 0] == M, initial=nobody)


def whole_step(w: Row, e: Row, values: Table, is_holder: NDArray[np.bool_]) -> Row:
    """Return (11a) with e for z and γ = 2/(M − S), in a form that rounding cannot spoil."""
    M, S = values
    is_able = e > NONE
    move = np.where(is_holder & is_able, 1.0, -1.0)
    beaten = (e < M) & is_able  # an agent that ties with the holder keeps the step of −1
    e, M, S = e[beaten], M[beaten], S[beaten]
    move[beaten] = ((e - S) - (M - e)) / (M - S)
    return project(w + move)


class DPBRAGAsync(Algorithm):
    """A d-PBRAG that breaks ties, and settles within one period whatever the rewards' unit.

    The message is ([M, S], holder). Merging is idempotent, commutative and associative, so no
    message needs merging twice, and duplicates and reordering cannot hurt.

    Attributes:
        e: The agent's estimates at the last reset.
        holder: For each task, the index of the first agent that is known to have the estimate M.

    Example:
        >>> from allocsim.scenarios import run
        >>> run(rewards=[[5, 1], [5, 2]], algorithm=DPBRAGAsync, periods=1).verdict
        'optimal'
    """

    def reset(self, epoch: int, z: Row) -> None:
        """Start the agreement afresh, with the agent's own estimates as M and no S."""
        self.e = z
        self._values = np.array((z, np.full_like(z, NONE)))  # [M, S]
        self.holder = np.full(len(z), self.me.index, np.min_scalar_type(self.me.agents))
        self._t = 0
        self._news = News()
        self._moved = False

    def step(self, z: Row, inbox: Inbox) -> object:
        """Merge the news, move the weights once the window is over, and return the message."""
        news = self._news.sift(inbox)
        changed = bool(news) and self._agree(news)
        if self._t >= self.me.window and (changed or not self._moved):
            self.w = whole_step(self.w, self.e, self._values, self.holder == self.me.index)
            self._moved = True  # each move is a whole step, so a second would change nothing
        self._t += 1
        return (self._values, self.holder) if changed or self._t == 1 else SAME

    def _agree(self, news: list[tuple[Row, Row]]) -> bool:
        """Merge these messages into the agent's own, and return whether that changed."""
        heard = np.array([self._values, *[pair for pair, _ in news]])
        holders = np.array([self.holder, *[holder for _, holder in news]])
        values, holder = top_two(heard, holders, self.me.agents)
        if values.tobytes() == self._values.tobytes() and holder.tobytes() == self.holder.tobytes():
            return False
        self._values, self.holder = values, holder
        return True

    def _idle(self, z: Row, ticks: int) -> None:
        self._t += ticks - 1
        self.step(z, ())

    def _is_settled(self) -> bool:
        return True

    def state(self) -> Mapping[str, object]:
        """Return M, S and the holder of M, for the debug log."""
        return {"M": self._values[0], "S": self._values[1], "holder": self.holder}


class _AllAtOnce(ArrayForm):
    """The parts of a message are M, S and the holder."""

    def reset(self, epoch: int, z: Table) -> Table:
        self._e = z
        self._places = np.arange(len(z))[:, None] % self.agents  # each row's index in its own run
        return np.array(np.broadcast_arrays(z, NONE, self._places))

    def merge(self, agents: Agents, heard: Table) -> Table:
        values, holder = top_two(heard[:2].swapaxes(0, 1), heard[2], self.agents)
        return np.array((*values, holder))

    def move(self, t: int, z: Table, messages: Table, ticks: int) -> None:
        if t >= self.window:
            self.w = whole_step(self.w, self._e, messages[:2], messages[2] == self._places)

    def arrays(self, messages: Table) -> list[NDArray[Any]]:
        return [messages[:2].swapaxes(0, 1), messages[2].astype(np.min_scalar_type(self.agents))]

    def state(self, message: Table) -> Mapping[str, object]:
        return dict(zip(("M", "S", "holder"), message, strict=True))


class DPBRAGAsyncProfile(Profile):
    name, algorithm, array_form = "dpbrag-async", DPBRAGAsync, _AllAtOnce
    agrees_on_top_two = True


class Gossip(DPBRAGAsync):
    """The same agreement, told to one random listener a tick."""

    def step(self, z: Row, inbox: Inbox) -> None:
        message = super().step(z, inbox)
        if message is not SAME:
            self._latest = message
        listeners = self.me.listeners()
        if listeners:
            self.me.send(listeners[self.me.random.integers(len(listeners))], self._latest)


class GossipProfile(Profile):
    name, algorithm = "gossip", Gossip
    agrees_on_top_two = addresses_messages = sends_to_one = True

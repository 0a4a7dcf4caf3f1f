"""What the messages hold: each agent's present one, and earlier ones that are in flight."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._protocol import Agents, ArrayForm, Table
from allocsim.scenarios._engines.arrays.post import Post

_CELLS_AT_ONCE = 40_000  # so that the arrays of one merge stay in the processor's cache
_NARROW = 8  # agents with up to this many messages are merged together


class Exchange:
    """Each new message takes a row of a pool, and a ring tells which row was sent at which tick."""

    def __init__(self, form: ArrayForm, post: Post, *, accepts_stale: bool) -> None:
        self._form, self._post, self._accepts_stale = form, post, accepts_stale
        self._everyone = np.arange(len(form.w))
        self._ring = np.zeros((1, len(form.w)), dtype=np.int64)
        self._pool, self._used = np.zeros((0, 0, 0)), 0
        self._rows = self._ring[0].copy()
        # A row that left a link's receiver as it was, and when. It need not be merged again.
        self._absorbed = np.full(len(post.senders), -1)
        self._absorbed_at = self._absorbed.copy()
        self._changed_at = self._rows.copy()
        self._changed = self._everyone[:0]

    def begin(self, tick: int, messages: Table) -> None:
        if not (self._accepts_stale and self._used):
            self._used = 0
            if not self._pool.size:
                self._pool = np.empty((len(messages), 4 * len(self._rows), messages.shape[2]))
        self.messages = messages
        self._publish(tick, self._everyone, messages)
        self._changed = self._everyone[:0]
        self._record(tick)

    def merge(self, tick: int) -> Agents:
        """Do one tick, and return the agents whose message it changed."""
        post, (links, sent) = self._post, self._post.read_at(tick)
        rows, receivers = (
            self._ring[sent % len(self._ring), post.senders[links]],
            post.receivers[links],
        )
        is_news = (self._absorbed[links] != rows) | (
            self._absorbed_at[links] <= self._changed_at[receivers]
        )
        is_busy = np.zeros(len(self._rows), dtype=bool)
        is_busy[receivers[is_news]] = is_busy[self._changed] = True
        changed, news = [], []
        if is_busy.any():
            self._absorbed[links], self._absorbed_at[links] = rows, tick
            for agents, heard in self._inboxes(is_busy, receivers, rows):
                messages = self._form.merge(agents, heard)
                differs = (messages != heard[:, 0]).any(axis=0).any(axis=1)
                changed.append(agents[differs])
                news.append(messages[:, differs])
        self._changed = np.concatenate(changed) if changed else self._everyone[:0]
        if len(self._changed):
            self.news = np.concatenate(news, axis=1)
            self.messages[:, self._changed] = self.news
            self._publish(tick, self._changed, self.news)
        self._record(tick)
        return self._changed

    def all_agree(self) -> bool:
        """If so, nothing that is sent in this period can change a message any more."""
        if len(self._changed) or self._accepts_stale:
            return False
        parts, _, tasks = self.messages.shape
        by_run = self.messages.reshape(parts, -1, self._form.agents, tasks)
        return bool((by_run[:, :, 1:] == by_run[:, :, :1]).all())

    def _inboxes(
        self, is_busy: NDArray[np.bool_], receivers: Agents, rows: Agents
    ) -> Iterator[tuple[Agents, Table]]:
        """Groups of agents, with what they heard. An agent's own message fills up its column."""
        wanted = np.flatnonzero(is_busy[receivers])
        wanted = wanted[receivers[wanted].argsort(kind="stable")]
        rows, busy = np.append(rows[wanted], 0), np.flatnonzero(is_busy)
        counts = np.bincount(receivers[wanted], minlength=len(is_busy))[busy]
        starts, tasks = counts.cumsum() - counts, self._pool.shape[2]
        order = counts.argsort(kind="stable")[::-1]
        while len(order):
            width = int(counts[order[0]])
            group = order[: max(1, _CELLS_AT_ONCE // ((width + 1) * tasks))]
            if width > _NARROW:
                group = group[2 * counts[group] > width]
            order, turns = order[len(group) :], np.arange(-1, width)[:, None]
            is_message = (turns >= 0) & (turns < counts[group])
            table = np.where(
                is_message, rows[(starts[group] + turns) * is_message], self._rows[busy[group]]
            )
            yield busy[group], self._pool.take(table, axis=1)

    def _publish(self, tick: int, agents: Agents, messages: Table) -> None:
        if self._used + len(agents) > self._pool.shape[1]:
            self._compact()
        first, self._used = self._used, self._used + len(agents)
        self._pool[:, first : self._used] = messages
        self._rows[agents], self._changed_at[agents] = np.arange(first, self._used), tick

    def _record(self, tick: int) -> None:
        if (needed := self._post.longest_lag + 1) > len(self._ring):
            recent = np.arange(tick - needed, tick)
            self._ring = self._ring[recent % len(self._ring)][(recent % needed).argsort()]
        self._ring[tick % len(self._ring)] = self._rows

    def _compact(self) -> None:
        """Drop the rows that nothing in flight can hold."""
        is_kept = np.zeros(self._pool.shape[1], dtype=bool)
        is_kept[self._ring] = is_kept[self._rows] = True
        kept, places = self._pool[:, is_kept], is_kept.cumsum() - 1
        parts, self._used, tasks = kept.shape
        if (room := 2 * self._used + len(self._rows)) > self._pool.shape[1]:
            self._pool = np.empty((parts, room, tasks))
        self._pool[:, : self._used] = kept
        self._ring, self._rows = places[self._ring], places[self._rows]
        self._absorbed = np.where(
            is_kept[self._absorbed] & (self._absorbed >= 0), places[self._absorbed], -1
        )

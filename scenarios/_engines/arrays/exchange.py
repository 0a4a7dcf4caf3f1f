"""What the messages hold: each agent's present one, and earlier ones that are in flight."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from allocsim.agents._protocol import Agents, ArrayForm, Table
from allocsim.scenarios._engines.arrays.post import Indices, Mask, Post

_CELLS_AT_ONCE = 40_000  # so that the arrays of one merge stay in the processor's cache
_CELLS_IN_THE_POOL = 40_000  # at first
_LEAST_ROWS_PER_AGENT = 4
_BUSY_SHARE = 0.3  # when more agents than this have just changed, it is quicker to merge for all
_NARROW = 12  # agents with up to this many messages are merged together
_NO_ROW = -1

OnNews = Callable[[Agents, Agents, Table], None]  # gets new messages' ticks, senders and contents


class Exchange:
    """Merges, tick by tick, the messages that the post says are read.

    Each new message takes a row of a pool, and is known by that row from then on. A ring tells
    which row each agent sent at each of the latest ticks.
    """

    def __init__(self, form: ArrayForm, post: Post, on_news: OnNews) -> None:
        self._form = form
        self._post = post
        self._on_news = on_news
        self._everyone = np.arange(len(form.w))
        self._pool: Table = np.zeros((0, 0, 0))  # parts × rows × tasks
        self._used = 0  # rows of the pool
        self._rows = np.zeros_like(self._everyone)  # of each agent's present message
        self._ring = np.zeros((1, len(form.w)), dtype=np.int64)  # ticks × agents
        self.changed_at = np.zeros_like(self._everyone)  # the tick of each agent's last change
        self._count_of_changed = 0  # agents, at the last tick
        self._untold: list[tuple[int, Agents]] = []  # who changed at which tick, for `on_news`
        # The row that was last merged from each link, and at which tick.
        self._merged, self._merged_at = np.full((2, len(post.senders)), _NO_ROW)

    @property
    def messages(self) -> Table:
        """Every agent's present message."""
        messages: Table = self._pool.take(self._rows, axis=1)
        return messages

    def begin(self, tick: int, messages: Table) -> None:
        """Begin a period, in which every agent first sends the given message."""
        parts, agents, tasks = messages.shape
        if not self._pool.size:
            rows = max(_LEAST_ROWS_PER_AGENT * agents, _CELLS_IN_THE_POOL // tasks)
            self._pool = np.empty((parts, rows, tasks))
        if not self._post.accepts_stale:  # no message of an earlier period will be merged
            self._used = 0
        self._publish(tick, [(self._everyone, messages)])

    def merge(self, tick: int) -> bool:
        """Merge what is read at this tick, and return whether that changed any message."""
        links, senders, receivers, sent, turns = self._post.read_at(tick)
        rows = self._ring[sent % len(self._ring), senders]
        if self._count_of_changed < _BUSY_SHARE * len(self._everyone):
            busy = self._agents_that_may_change(tick, links, receivers, rows)
        else:
            busy = self._everyone
        changes = []
        for agents, inboxes in self._inboxes(busy, receivers, rows, turns):
            heard = self._pool.take(inboxes, axis=1)  # parts × messages × agents × tasks
            messages = self._form.merge(agents, heard)
            changed = np.logical_or.reduce(messages != heard[:, 0], axis=(0, 2)).nonzero()[0]
            if len(changed):
                changes.append((agents.take(changed), messages.take(changed, axis=1)))
        self._publish(tick, changes)
        return bool(changes)

    def all_agree(self) -> bool:
        """Return whether each run's agents all send the same, so that this period is settled."""
        if self._count_of_changed or self._post.accepts_stale:
            return False
        parts, _, tasks = self._pool.shape
        by_run = self.messages.reshape(parts, -1, self._form.agents, tasks)
        return bool((by_run[:, :, 1:] == by_run[:, :, :1]).all())

    def tell_news(self) -> None:
        """Hand the messages that are new since the last call to `on_news`."""
        if self._untold:
            ticks, agents = zip(*self._untold, strict=True)
            self._untold = []
            counts = list(map(len, agents))
            messages = self._pool[:, self._used - sum(counts) : self._used]
            self._on_news(np.repeat(ticks, counts), np.concatenate(agents), messages)

    def _agents_that_may_change(
        self, tick: int, links: Indices, receivers: Agents, rows: Indices
    ) -> Agents:
        """Return the agents that have just changed, or that now read a row which is news to them.

        A row is no news if it left the receiver as it was, and the receiver has not changed since.
        """
        may_change: Mask = self.changed_at == tick - 1
        has_changed_since = self._merged_at[links] <= self.changed_at[receivers]
        may_change[receivers[has_changed_since | (self._merged[links] != rows)]] = True
        self._merged[links] = rows
        self._merged_at[links] = tick
        return may_change.nonzero()[0]

    def _inboxes(
        self, busy: Agents, receivers: Agents, rows: Indices, turns: Indices
    ) -> Iterable[tuple[Agents, Indices]]:
        """Return the `busy` agents in groups, each with a table that has a column for each agent.

        A column holds the agent's own row, then those that it reads, and then its own as padding.
        """
        agents, tasks = len(self._rows), self._pool.shape[2]
        most_read = 1 + int(turns.max(initial=-1))
        if most_read > _NARROW or (most_read + 1) * tasks * agents > _CELLS_AT_ONCE:
            return self._inboxes_by_size(busy, receivers, rows)
        table = self._rows[None].repeat(most_read + 1, axis=0)
        table[turns + 1, receivers] = rows
        return [(busy, table if len(busy) == agents else table.take(busy, axis=1))]

    def _inboxes_by_size(
        self, busy: Agents, receivers: Agents, rows: Indices
    ) -> Iterator[tuple[Agents, Indices]]:
        """Yield `_inboxes` in groups that fit the cache and need little padding, fullest first."""
        tasks = self._pool.shape[2]
        counts = np.bincount(receivers, minlength=len(self._rows))
        starts = counts.cumsum() - counts  # of each agent's mail in `rows`
        rows = np.append(rows, 0)  # so that there is one to clip to, even with no mail
        waiting = busy[counts[busy].argsort(kind="stable")[::-1]]
        while len(waiting):
            most_read = int(counts[waiting[0]])
            group = waiting[: max(1, _CELLS_AT_ONCE // ((most_read + 1) * tasks))]
            if most_read > _NARROW:
                group = group[2 * counts[group] > most_read]  # so that under half is padding
            waiting = waiting[len(group) :]
            turns = np.arange(most_read)[:, None]
            own = self._rows[group]
            read = rows.take(starts[group] + turns, mode="clip")
            yield group, np.vstack([own, np.where(turns < counts[group], read, own)])

    def _publish(self, tick: int, changes: list[tuple[Agents, Table]]) -> None:
        """Give these agents their new messages, and note what everyone sends at this tick."""
        self._count_of_changed = sum(len(agents) for agents, _ in changes)
        if self._used + self._count_of_changed > self._pool.shape[1]:
            self.tell_news()
            self._compact_pool()
        for agents, messages in changes:
            first = self._used
            self._used += len(agents)
            self._pool[:, first : self._used] = messages
            self._rows[agents] = np.arange(first, self._used)
            self.changed_at[agents] = tick
            self._untold.append((tick, agents))
        if self._post.longest_lag >= len(self._ring):
            self._lengthen_ring(tick, self._post.longest_lag + 1)
        self._ring[tick % len(self._ring)] = self._rows

    def _lengthen_ring(self, tick: int, length: int) -> None:
        """Make the ring this many ticks long, and keep what it holds of those before `tick`."""
        recent = np.arange(tick - length, tick)
        ring = np.empty((length, len(self._rows)), dtype=np.int64)
        ring[recent % length] = self._ring[recent % len(self._ring)]
        self._ring = ring

    def _compact_pool(self) -> None:
        """Drop the rows that nothing in flight can hold, and enlarge the pool if it stays full."""
        is_kept = np.zeros(self._pool.shape[1], dtype=bool)
        is_kept[self._ring] = is_kept[self._rows] = True
        kept = self._pool[:, is_kept]
        parts, self._used, tasks = kept.shape
        room = 2 * self._used + len(self._rows)
        if room > self._pool.shape[1]:
            self._pool = np.empty((parts, room, tasks))
        self._pool[:, : self._used] = kept
        new_rows = np.where(is_kept, is_kept.cumsum() - 1, _NO_ROW)
        self._ring = new_rows[self._ring]
        self._rows = new_rows[self._rows]
        self._merged = np.where(self._merged == _NO_ROW, _NO_ROW, new_rows[self._merged])

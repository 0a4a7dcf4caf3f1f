"""What the messages hold: each agent's present one, and earlier ones that are in flight."""

from collections.abc import Callable, Iterator

import numpy as np

from allocsim.agents._protocol import Agents, ArrayForm, Table
from allocsim.scenarios._engines.arrays.post import Post

_CELLS_AT_ONCE = 40_000  # so that the arrays of one merge stay in the processor's cache
_CELLS_IN_THE_POOL = 40_000
_BUSY_SHARE = 0.3  # when more agents than this have just changed, it is quicker to merge for all
_NARROW = 12  # agents with up to this many messages are merged together


class Exchange:
    """Each new message takes a row of a pool, and a ring tells which row was sent at which tick."""

    def __init__(
        self,
        form: ArrayForm,
        post: Post,
        on_news: Callable[[Agents, Agents, Table], None],
        *,
        accepts_stale: bool,
    ) -> None:
        """`on_news` gets the ticks, the senders and the contents of new messages."""
        self._form, self._post, self._on_news = form, post, on_news
        self._accepts_stale = accepts_stale
        self._ring = np.zeros((1, len(form.w)), dtype=np.int64)
        self._pool: Table = np.zeros((0, 0, 0))
        self._used = 0
        self._rows, self.changed_at = self._ring[0].copy(), self._ring[0].copy()
        self._count_of_changed = 0
        self._untold: list[tuple[int, Agents]] = []
        # A row that left a link's receiver as it was, and when. It need not be merged again.
        self._absorbed, self._absorbed_at = np.full((2, len(post.senders)), -1)

    @property
    def messages(self) -> Table:
        messages: Table = self._pool.take(self._rows, axis=1)
        return messages

    def begin(self, tick: int, messages: Table) -> None:
        parts, agents, tasks = messages.shape
        if not self._pool.size:
            self._pool = np.empty((parts, max(4 * agents, _CELLS_IN_THE_POOL // tasks), tasks))
        if not self._accepts_stale:
            self._used = 0
        self._make_room(agents)
        self._publish(tick, np.arange(agents), messages)
        self._count_of_changed = agents
        self._record(tick)

    def merge(self, tick: int) -> bool:
        """Do one tick. True if it changed a message."""
        links, senders, receivers, sent, turns = self._post.read_at(tick)
        rows = self._ring[sent % len(self._ring), senders]
        is_busy = self.changed_at == tick - 1
        if self._count_of_changed < _BUSY_SHARE * len(is_busy):
            is_old = self._absorbed_at[links] > self.changed_at[receivers]
            is_busy[receivers[~is_old | (self._absorbed[links] != rows)]] = True
            self._absorbed[links], self._absorbed_at[links] = rows, tick
        else:
            is_busy[:] = True
        changes = []
        for agents, table in self._inboxes(is_busy.nonzero()[0], receivers, rows, turns):
            heard = self._pool.take(table, axis=1)
            messages = self._form.merge(agents, heard)
            differs = np.logical_or.reduce(messages != heard[:, 0], axis=(0, 2)).nonzero()[0]
            if len(differs):
                changes.append((agents.take(differs), messages.take(differs, axis=1)))
        self._count_of_changed = sum(len(agents) for agents, _ in changes)
        self._make_room(self._count_of_changed)
        for agents, messages in changes:
            self._publish(tick, agents, messages)
        self._record(tick)
        return bool(changes)

    def all_agree(self) -> bool:
        """If so, nothing that is sent in this period can change a message any more."""
        if self._count_of_changed or self._accepts_stale:
            return False
        parts, _, tasks = self._pool.shape
        by_run = self.messages.reshape(parts, -1, self._form.agents, tasks)
        return bool((by_run[:, :, 1:] == by_run[:, :, :1]).all())

    def _inboxes(
        self, busy: Agents, receivers: Agents, rows: Agents, turns: Agents
    ) -> Iterator[tuple[Agents, Agents]]:
        """Groups of agents, with the rows that each heard below its own, which also fills up."""
        width, tasks, agents = 1 + int(turns.max(initial=-1)), self._pool.shape[2], len(self._rows)
        if width <= _NARROW and (width + 1) * tasks * agents <= _CELLS_AT_ONCE:
            table = self._rows[None].repeat(width + 1, axis=0)
            table[turns + 1, receivers] = rows
            yield busy, table if len(busy) == agents else table.take(busy, axis=1)
            return
        counts = np.bincount(receivers, minlength=agents)
        starts, rows = counts.cumsum() - counts, np.append(rows, 0)
        waiting = busy[counts[busy].argsort(kind="stable")[::-1]]
        while len(waiting):
            width = int(counts[waiting[0]])
            group = waiting[: max(1, _CELLS_AT_ONCE // ((width + 1) * tasks))]
            if width > _NARROW:
                group = group[2 * counts[group] > width]
            waiting, places = waiting[len(group) :], np.arange(width)[:, None]
            own = self._rows[group]
            heard = rows.take(starts[group] + places, mode="clip")
            yield group, np.vstack([own, np.where(places < counts[group], heard, own)])

    def _make_room(self, count: int) -> None:
        if self._used + count > self._pool.shape[1]:
            self.tell_news()
            self._compact()

    def _publish(self, tick: int, agents: Agents, messages: Table) -> None:
        first, self._used = self._used, self._used + len(agents)
        self._pool[:, first : self._used] = messages
        self._rows[agents], self.changed_at[agents] = np.arange(first, self._used), tick
        self._untold.append((tick, agents))

    def tell_news(self) -> None:
        """Hand on the new messages, many ticks' at a time."""
        if self._untold:
            ticks, agents = zip(*self._untold, strict=True)
            counts, self._untold = list(map(len, agents)), []
            messages = self._pool[:, self._used - sum(counts) : self._used]
            self._on_news(np.repeat(ticks, counts), np.concatenate(agents), messages)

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

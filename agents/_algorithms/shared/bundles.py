"""CBBA in full, for tasks whose worth depends on the route that they are part of."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from allocsim.agents._algorithms.shared.bids import NOBODY, nobody
from allocsim.agents._algorithms.shared.news import News
from allocsim.agents._protocol import SAME, Briefing, Inbox, Row
from allocsim.agents._routes import Indices, Robot

Action = Literal["take", "clear", "leave"]
_LONGEST_WAIT = 10  # ticks; on poor links, waiting to be sure costs more than a false start


def rule(
    me: int,
    sender: int,
    says: int,
    i_say: int,
    is_higher: bool,
    theirs: Sequence[int],
    mine: Sequence[int],
) -> Action:
    """Table I of the paper. `theirs` and `mine` say how late the news of each robot is."""

    def newer(robot: int) -> bool:
        return theirs[robot] > mine[robot]

    i_say_third = i_say not in (me, sender, NOBODY)
    if says == sender:
        takes = is_higher if i_say == me else not i_say_third or newer(i_say) or is_higher
    elif says == me:
        return "clear" if i_say == sender or (i_say_third and newer(i_say)) else "leave"
    elif says == NOBODY:
        takes = i_say == sender or (i_say_third and newer(i_say))
    elif i_say == me:
        takes = newer(says) and is_higher
    elif i_say == sender:
        return "take" if newer(says) else "clear"
    elif i_say in (says, NOBODY):
        takes = newer(says)
    elif newer(i_say) and mine[says] > theirs[says]:
        return "clear"
    else:
        takes = newer(says) and (newer(i_say) or is_higher)
    return "take" if takes else "leave"


class _Offers(NamedTuple):
    """What the robot could add to one path, the best first."""

    tasks: Indices
    gains: Row
    positions: Indices


class Bundles:
    """The message is the sender's place, its table of winning bids and winners, and time stamps.

    Stamps are logical: a robot raises its own while it sees a dispute, and to the highest that it
    hears of. So once all agree, their messages stand still.
    """

    def __init__(self, me: Briefing, robot: Robot) -> None:
        self._me, self._robot, self._knowledge = me, robot, robot._knowledge
        robot.follow(robot.route)
        self._table = np.array([np.zeros(me.tasks), nobody(me.tasks)], "<f8")
        self._bids, self._winners = self._table
        self._built_for = b""
        self._stamps = np.zeros(me.agents, "<i4")
        self._won_at: dict[int, int] = {}  # the bundle, in the order won
        self._path: list[int] = []
        self._since, self._news, self._t = robot.time, News(), 0
        self._version = self._openings = -1
        # A robot sets out for a task only once a higher bid would have come back.
        self._patience = (
            min(2 * me.crossing, me.window, _LONGEST_WAIT) if me.options["executes"] else 0
        )
        self._follow_until = self._patience

    def step(self, inbox: Inbox) -> object:
        knowledge, me, before = self._knowledge, self._me.index, self._stamps.tobytes()
        is_disputed = has_changed = knowledge.version != self._version
        if has_changed:
            self._review_tasks()
        if news := self._news.sift(inbox):
            is_disputed |= self._hear(news)
        if has_changed or (is_disputed and self._table.tobytes() != self._built_for):
            self._build()
            self._built_for = self._table.tobytes()
            self._follow_until = self._t + self._patience
        if self._patience <= self._t <= self._follow_until:
            ripe = self._t - self._patience
            self._robot._drive(task for task in self._path if self._won_at[task] <= ripe)
        self._t += 1
        if is_disputed or news:
            self._stamps[me] = self._stamps.max() + is_disputed
        stamps = self._stamps.tobytes()
        return SAME if stamps == before else (me, self._table.tobytes(), stamps)

    def _review_tasks(self) -> None:
        knowledge = self._knowledge
        is_closed = ~knowledge.is_open
        if knowledge.openings != self._openings or is_closed[self._path].any() or not self._path:
            self._router = self._robot._router(self._me.options["discount"], self._since)
            self._offers: dict[tuple[int, ...], _Offers] = {}
        self._version, self._openings = knowledge.version, knowledge.openings
        self._bids[is_closed], self._winners[is_closed] = 0.0, NOBODY

    def _hear(self, news: Sequence[tuple[int, bytes, bytes]]) -> bool:
        """Apply the rules to each message in turn. True if any disagrees on some task."""
        senders, tables, stamps = zip(*news, strict=True)
        me, count = self._me.index, len(news)
        heard = np.frombuffer(b"".join([self._stamps.tobytes(), *stamps]), "<i4").reshape(
            count + 1, -1
        )
        known = np.maximum.accumulate(heard)  # its own stamps after each message
        self._stamps = known[-1]
        if tables.count(self._table.tobytes()) == count:
            return False
        said = np.frombuffer(b"".join(tables), "<f8").reshape(2 * count, -1)
        differs = (said.reshape(count, 2, -1) != self._table).any(axis=(0, 1))
        tasks = (differs & self._knowledge.is_open).nonzero()[0]
        rows, (bids, winners) = said[:, tasks].tolist(), self._table[:, tasks].tolist()
        for turn, sender in enumerate(senders):
            if rows[2 * turn : 2 * turn + 2] == [bids, winners]:
                continue
            theirs, mine = heard[turn + 1].tolist(), known[turn].tolist()
            for at, (bid, says) in enumerate(zip(rows[2 * turn], rows[2 * turn + 1], strict=True)):
                if bid != bids[at] or says != winners[at]:
                    is_higher = bid > bids[at] or (bid == bids[at] and says < winners[at])
                    action = rule(me, sender, int(says), int(winners[at]), is_higher, theirs, mine)
                    if action != "leave":
                        bids[at], winners[at] = (bid, says) if action == "take" else (0.0, NOBODY)
        self._table[:, tasks] = bids, winners
        return len(tasks) > 0

    def _build(self) -> None:
        """Anew, so that a lost task takes all later ones with it, and a freed one is seen."""
        me, bids, winners = self._me.index, self._bids, self._winners
        is_mine = winners == me
        bids[is_mine], winners[is_mine] = 0.0, NOBODY
        path: list[int] = []
        won_at, ceiling = {}, np.inf
        while len(path) < self._me.options["bundle"]:
            tasks, gains, positions = self._offers_for(path)
            offered, rival = np.minimum(gains, ceiling), bids[tasks]  # warped: a bid never rises
            wins = (offered > rival) | ((offered == rival) & (me < winners[tasks]))
            wins &= self._knowledge.is_open[tasks]
            if not len(tasks) or not wins[best := int(wins.argmax())]:
                break
            task, ceiling = int(tasks[best]), offered[best]
            bids[task], winners[task], won_at[task] = ceiling, me, self._won_at.get(task, self._t)
            path.insert(positions[best], task)
        self._path, self._won_at = path, won_at

    def _offers_for(self, path: list[int]) -> _Offers:
        if (offers := self._offers.get(key := tuple(path))) is None:
            is_candidate = self._router.can_do.copy()
            is_candidate[path] = False
            among = np.flatnonzero(is_candidate)
            gains, _, delays = self._router.insertions(path, among)
            if self._me.options["score"] == "rate":
                gains = gains * np.abs(gains) / (np.maximum(delays, 0.0) + 1e-9)
            best = gains.max(axis=0)
            positions = np.where(gains == best, delays, np.inf).argmin(axis=0)
            order = np.argsort(-best, kind="stable")[: np.count_nonzero(best > 0)]
            if len(self._offers) > 2 * len(path) + 64:
                del self._offers[next(iter(self._offers))]
            offers = self._offers[key] = _Offers(among[order], best[order], positions[order])
        return offers

    def state(self) -> Mapping[str, object]:
        return {"bid": self._bids.copy(), "bundle": list(self._won_at)}

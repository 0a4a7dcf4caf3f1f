"""CBBA in full, for tasks whose worth depends on the route that they are part of."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from allocsim.agents._algorithms.consensus import NOBODY, nobody
from allocsim.agents._protocol import SAME, Briefing, OptionError, Profile, Row, Section, Setup
from allocsim.agents._routes import Robot

Action = Literal["take", "clear", "leave"]
Stamps = list[int]  # for each robot; the higher, the later the news of it
_Candidates = tuple[NDArray[np.intp], Row, NDArray[np.intp]]  # tasks, gains and positions
_LONGEST_WAIT = 10  # ticks; on poor links, waiting to be sure costs more than a false start
_WAITS_TO_TAKE_OVER = 3
_LEAST_DELAY = 1e-9  # seconds, so that a task on the way has a finite rate
_SPARE_PATHS = 64  # whose candidates are remembered, beside two for each task of the present path
_PICKS_UNDER_WAY = 8  # the size of a bundle on an executed mission that has no capacity
_HASTE_UNDER_WAY = 3  # greedy picks go better if near tasks come first
_CROSSINGS_PER_PICK = 2  # a bid goes out, and its withdrawal may follow


def rule(
    me: int, sender: int, theirs: int, ours: int, is_higher: bool, heard: Stamps, known: Stamps
) -> Action:
    """Decide whether to take the sender's bid for a task, clear the task, or leave it as it is.

    This is Table I of the CBBA paper. `theirs` is the task's winner by the sender's account, and
    `ours` by this robot's. `is_higher` says whether the sender's bid is the better one. `heard`
    holds the sender's time stamp of each robot, and `known` holds this robot's.
    """

    def has_newer_news(robot: int) -> bool:
        return heard[robot] > known[robot]

    ours_is_third = ours not in (me, sender, NOBODY)
    if theirs == sender:  # it must outbid our winner, unless our news of that one is old
        must_outbid = ours == me or (ours_is_third and not has_newer_news(ours))
        takes = is_higher or not must_outbid
    elif theirs in (me, NOBODY):  # this counts only if it knows better than we do of our winner
        takes = ours == sender or (ours_is_third and has_newer_news(ours))
        if takes and theirs == me:  # both accounts are wrong
            return "clear"
    elif ours == me:  # from here on, the sender's winner is a third robot
        takes = has_newer_news(theirs) and is_higher
    elif ours == sender:
        return "take" if has_newer_news(theirs) else "clear"
    elif ours in (theirs, NOBODY):
        takes = has_newer_news(theirs)
    elif has_newer_news(ours) and known[theirs] > heard[theirs]:  # each account is out of date
        return "clear"
    else:
        takes = has_newer_news(theirs) and (has_newer_news(ours) or is_higher)
    return "take" if takes else "leave"


class RouteBidder:
    """One period of CBBA on a mission.

    The message is the sender's index, its table of winning bids and winners, and time stamps.
    Stamps are logical: a robot raises its own while it sees a dispute, and to the highest that it
    hears of. So once all agree, their messages stand still.
    """

    w = None  # it claims by following a route
    is_idle = False  # even without news, tasks open and close, and claims ripen

    def __init__(self, me: Briefing, robot: Robot, last: "RouteBidder | None") -> None:
        """`last` is the bidder of the period before, if there was one."""
        self._me = me
        self._robot = robot
        robot.follow(robot.route)
        self._table = np.array([np.zeros(me.tasks), nobody(me.tasks)], "<f8")
        self._bids, self._winners = self._table
        self._stamps = np.zeros(me.agents, "<i4")
        self._won_at: dict[int, int] = {}  # the bundle in the order won, with the tick of each win
        self._path: list[int] = []  # the bundle in the order of visits
        self._built_for = b""  # the table as the last bundle left it
        self._is_open = np.zeros(me.tasks, dtype=bool)
        self._period_start = robot.time
        self._t = 0
        # A robot sets out for a task only once a higher bid would have come back.
        self._patience = 0
        if me.options["executes"]:
            self._patience = min(2 * me.crossing, me.window, _LONGEST_WAIT)
        # It waits longer for a task that was another's in the last period, and may well be again.
        self._waits = np.full(me.tasks, self._patience)
        if last is not None:
            self._waits[~np.isin(last._winners, [me.index, NOBODY])] *= _WAITS_TO_TAKE_OVER
        self._follow_until = self._patience  # the tick by which every task won is held long enough

    def step(self, agent: Briefing, news: Sequence[tuple[int, bytes, bytes]]) -> object:
        """Merge the news, rebid if need be, and follow the tasks that it has held long enough."""
        me = agent.index
        old_stamps = self._stamps.tobytes()
        is_disputed = tasks_changed = self._robot.is_open is not self._is_open  # new at a change
        if tasks_changed:
            self._review_tasks()
        if news:
            is_disputed |= self._hear(news)
        if tasks_changed or (is_disputed and self._table.tobytes() != self._built_for):
            self._rebuild()
            self._built_for = self._table.tobytes()
            self._follow_until = self._t + self._patience * _WAITS_TO_TAKE_OVER
        if self._patience <= self._t <= self._follow_until:
            route = self._robot.route
            ripe = [task for task in self._path if task in route or self._has_waited_for(task)]
            if ripe != route:
                self._robot.follow(ripe)
        self._t += 1
        if is_disputed or news:
            self._stamps[me] = self._stamps.max() + int(is_disputed)
        stamps = self._stamps.tobytes()
        return SAME if stamps == old_stamps else (me, self._table.tobytes(), stamps)

    def _has_waited_for(self, task: int) -> bool:
        return bool(self._t - self._won_at[task] >= self._waits[task])

    def _review_tasks(self) -> None:
        """Drop the bids on closed tasks. Plan afresh, unless only others' tasks have closed."""
        is_open = self._robot.is_open
        is_path_intact = bool(self._path) and is_open[self._path].all()
        if not is_path_intact or (is_open & ~self._is_open).any():
            self._planner = self._robot.planner(self._me.options["discount"], self._period_start)
            self._candidates: dict[tuple[int, ...], _Candidates] = {}
        self._is_open = is_open
        is_closed = ~is_open
        self._bids[is_closed], self._winners[is_closed] = 0.0, NOBODY

    def _hear(self, news: Sequence[tuple[int, bytes, bytes]]) -> bool:
        """Apply the rules to each message in turn. Return whether any disputes an open task."""
        senders, tables, stamps = zip(*news, strict=True)
        me, count = self._me.index, len(news)
        all_stamps = np.frombuffer(b"".join([self._stamps.tobytes(), *stamps]), "<i4")
        all_stamps = all_stamps.reshape(1 + count, -1)
        own_stamps = np.maximum.accumulate(all_stamps)  # before each message, and after the last
        self._stamps = own_stamps[-1]
        if tables.count(self._table.tobytes()) == count:
            return False
        their_tables = np.frombuffer(b"".join(tables), "<f8").reshape(count, 2, -1)
        disputed = ((their_tables != self._table).any(axis=(0, 1)) & self._is_open).nonzero()[0]
        bids, winners = self._table[:, disputed].tolist()
        for turn, (their_bids, their_winners) in enumerate(their_tables[:, :, disputed].tolist()):
            if their_bids == bids and their_winners == winners:
                continue
            sender = senders[turn]
            heard, known = all_stamps[turn + 1].tolist(), own_stamps[turn].tolist()
            for at, (bid, says) in enumerate(zip(their_bids, their_winners, strict=True)):
                if bid != bids[at] or says != winners[at]:
                    is_higher = bid > bids[at] or (bid == bids[at] and says < winners[at])
                    action = rule(me, sender, int(says), int(winners[at]), is_higher, heard, known)
                    if action != "leave":
                        bids[at], winners[at] = (bid, says) if action == "take" else (0.0, NOBODY)
        self._table[:, disputed] = bids, winners
        return len(disputed) > 0

    def _rebuild(self) -> None:
        """Build the bundle anew, which releases every task that was won after a lost one."""
        me, bids, winners = self._me.index, self._bids, self._winners
        is_mine = winners == me
        bids[is_mine], winners[is_mine] = 0.0, NOBODY
        path: list[int] = []
        won_at = {}
        last_bid = np.inf
        while len(path) < self._me.options["bundle"]:
            tasks, gains, positions = self._candidates_for(path)
            offered = np.minimum(gains, last_bid)  # bids never rise, so that bidding converges
            to_beat = bids[tasks]
            wins = (offered > to_beat) | ((offered == to_beat) & (me < winners[tasks]))
            winning = (wins & self._is_open[tasks]).nonzero()[0]
            if not len(winning):
                break
            best = winning[0]
            task, last_bid = int(tasks[best]), offered[best]
            bids[task], winners[task] = last_bid, me
            won_at[task] = self._won_at.get(task, self._t) if is_mine[task] else self._t
            path.insert(positions[best], task)
        self._path, self._won_at = path, won_at

    def _candidates_for(self, path: list[int]) -> _Candidates:
        """Return the tasks that would add to a path's score, best first, each at its best place."""
        key = tuple(path)
        if key not in self._candidates:
            found = self._planner.insertions(path)
            gains = found.gains
            if self._me.options["score"] == "rate":  # the gain squared, with its sign, per second
                gains = gains * np.abs(gains) / (np.maximum(found.delays, 0.0) + _LEAST_DELAY)
            best = gains.max(axis=0)
            positions = np.where(gains == best, found.delays, np.inf).argmin(axis=0)
            order = np.argsort(-best, kind="stable")[: np.count_nonzero(best > 0)]
            if len(self._candidates) > 2 * len(path) + _SPARE_PATHS:
                oldest = next(iter(self._candidates))
                del self._candidates[oldest]
            self._candidates[key] = found.tasks[order], best[order], positions[order]
        return self._candidates[key]

    def state(self) -> Mapping[str, object]:
        return {"bid": self._bids.copy(), "bundle": list(self._won_at)}


class _Keys(Section):
    score: Literal["discounted", "value", "rate"] | None = None
    discount: Annotated[float, Field(gt=0, le=1)] | None = None  # what a second leaves of the pay


class RouteProfile(Profile):
    """The part of CBBA's profile that is about routes. On a table, it refuses their keys."""

    keys = _Keys
    periods_to_plan = 1
    ticks_under_way, usual_periods, fewest_periods = 100, 7, 3
    plans_between_resets = True

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        mission, options = setup.mission, setup.options
        self._executes = False
        if mission is None:
            for key in _Keys.model_fields:
                if getattr(options, key) is not None:
                    raise OptionError(key, "applies only to a mission; remove it")
            return
        if options.discount and options.score == "value":
            raise OptionError("discount", 'the score "value" has none; remove it')
        self._executes = mission.executes
        score = options.score or "discounted"
        haste = _HASTE_UNDER_WAY if mission.executes else 1
        discount_rate = haste / mission.time_scale if score == "discounted" else 0.0
        if options.discount:
            discount_rate = -math.log(options.discount)
        limits = setup.capacities.tolist()
        if mission.executes and self.slots == self.agents * self.tasks:
            limits = [_PICKS_UNDER_WAY] * self.agents
        shared = {"score": score, "discount": discount_rate, "executes": mission.executes}
        self._options = [shared | {"bundle": limit} for limit in limits]

    def window_on_mission(self, crossing: int) -> int:
        """Return the ticks for each task to be picked, or under way only for the first."""
        picks = 1 if self._executes else min(self.tasks, self.slots)
        return _CROSSINGS_PER_PICK * crossing * picks

    def ticks_after_window(self, crossing: int) -> int:
        """Leave time for whole bundles where robots have set out after the first pick."""
        least = super().ticks_after_window(crossing)
        if not self._executes:
            return least
        picks = min(self.tasks, self.slots, _PICKS_UNDER_WAY)
        return max(least, _CROSSINGS_PER_PICK * crossing * picks)

    def mission_corrections(self) -> list[str]:
        if not self._executes:
            return []
        return [
            "cbba picks near tasks first, and no longer claims in each period what it then loses"
        ]

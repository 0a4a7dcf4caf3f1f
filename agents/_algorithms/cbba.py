"""CBBA (Choi, Brunet and How, 2009): greedy bundles, and consensus on the winning bids."""

from collections.abc import Mapping

import numpy as np

from allocsim.agents._algorithms.shared import News, highest_bids, nobody
from allocsim.agents._protocol import (
    SAME,
    Algorithm,
    Cause,
    FailedAllocation,
    Inbox,
    Profile,
    Row,
    switch_to,
)


class CBBA(Algorithm):
    """The message is (winning bids, winners). It ends in the sequential greedy allocation.

    Rewards add up, so a bid does not depend on the rest of the bundle. An agent that is outbid
    therefore keeps its later tasks, no bid is ever withdrawn, and the original's table of
    time stamps reduces to taking the maximum.
    """

    respects_capacity = True

    @classmethod
    def window_needed(cls, crossing: int, agents: int, tasks: int, slots: int) -> int:
        # Each crossing settles at least the next pick of the greedy order.
        return crossing * (1 if slots == agents * tasks else min(tasks, slots))

    def reset(self, epoch: int, z: Row) -> None:
        self._e, self._best_first = z, np.argsort(-z, kind="stable")
        self._bids, self._winners = np.full(len(z), -np.inf), nobody(len(z))
        self._news = News()
        self._is_fresh = True

    def step(self, z: Row, inbox: Inbox) -> object:
        news = self._news.sift(inbox)
        if not (news or self._is_fresh):
            return SAME
        self._is_fresh = False
        me, e = self.me.index, self._e
        bids, winners = highest_bids([(self._bids, self._winners), *news])
        room = self.me.capacity - int((winners == me).sum())
        could_win = (e > bids) | ((e == bids) & (me < winners) & np.isfinite(e))
        picks = self._best_first[could_win[self._best_first]][:room]
        bids[picks], winners[picks] = e[picks], me
        self._bids, self._winners, self.w = bids, winners, (winners == me).astype(float)
        return bids, winners

    def _is_settled(self) -> bool:
        return True

    def state(self) -> Mapping[str, object]:
        return {"bid": self._bids}


class CBBAProfile(Profile):
    name, algorithm = "cbba", CBBA

    def shortfall(self, failed: FailedAllocation) -> Cause | None:
        greedy, room = np.zeros_like(failed.claims), failed.capacities.tolist()
        is_taken = [False] * self.tasks
        order = np.argsort(-failed.rewards, axis=None, kind="stable")
        for place in order[: np.isfinite(failed.rewards).sum()].tolist():
            agent, task = divmod(place, self.tasks)
            if room[agent] and not is_taken[task]:
                greedy[agent, task], is_taken[task], room[agent] = True, True, room[agent] - 1
        if not np.array_equal(greedy, failed.claims):
            return None
        auction = switch_to("auction", " for the optimum")
        evidence = "cbba is greedy: an early pick stands in the way of a better whole"
        return Cause("greedy", "a greedy choice", auction.text, evidence, auction, (auction,))

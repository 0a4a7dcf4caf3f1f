"""CBBA (Choi, Brunet and How, 2009): greedy bundles, and consensus on the winning bids."""

import copy
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from allocsim.agents._algorithms.cbba_routes import RouteBidder, RouteProfile
from allocsim.agents._algorithms.consensus import Holders, News, highest_bids, nobody
from allocsim.agents._protocol import SAME, Algorithm, Briefing, Cause, Inbox, Row, causes


class CBBA(Algorithm):
    """The consensus-based bundle algorithm. Each agent bids greedily, and the highest bid wins.

    On a table, it ends in the sequential greedy allocation. On a mission, a bid is what a task
    would add to the robot's route.

    Example:
        >>> from allocsim.scenarios import run
        >>> run(rewards=[[3, 1], [1, 2]], algorithm=CBBA).value
        5.0
    """

    respects_capacity = True

    @classmethod
    def window_needed(cls, crossing: int, agents: int, tasks: int, slots: int) -> int:
        """Allow one crossing for each pick of the greedy order, or just one with no capacity."""
        return crossing * (1 if slots == agents * tasks else min(tasks, slots))

    def reset(self, epoch: int, z: Row) -> None:
        """Forget all bids. On a table, the agent bids its estimates `z` in this period."""
        me = self.me
        last = getattr(self, "_bidder", None)
        self._bidder = _TableBidder(z) if me.robot is None else RouteBidder(me, me.robot, last)
        self._news = News()

    def step(self, z: Row, inbox: Inbox) -> object:
        """Merge the bids in `inbox`, bid where the agent can win, and return the winning bids."""
        bidder = self._bidder
        news = self._news.sift(inbox)
        if bidder.is_idle and not news:
            return SAME
        message = bidder.step(self.me, news)
        if bidder.w is not None:
            self.w = bidder.w
        return message

    def __copy__(self) -> Self:
        """Return a copy whose steps on a table leave this one's bids alone."""
        twin = object.__new__(type(self))
        for name, value in vars(self).items():
            vars(twin)[name] = copy.copy(value) if isinstance(value, _TableBidder) else value
        return twin

    def _is_settled(self) -> bool:
        return True

    def state(self) -> Mapping[str, object]:
        """Return the winning `bid` for each task and, on a mission, the robot's `bundle`."""
        return self._bidder.state()


class _TableBidder:
    """One period of CBBA on a table. The message is (winning bids, winners).

    Rewards add up, so a bid does not depend on the rest of the bundle. An agent that is outbid
    therefore keeps its later tasks, no bid is ever withdrawn, and the original's table of
    time stamps reduces to taking the maximum.
    """

    def __init__(self, rewards: Row) -> None:
        self.is_idle = False  # whether only news can change anything
        self._rewards = rewards
        self._best_first = np.argsort(-rewards, kind="stable")
        self._bids = np.full(len(rewards), -np.inf)
        self._winners = nobody(len(rewards))

    def step(self, agent: Briefing, news: Sequence[tuple[Row, Holders]]) -> object:
        me, rewards = agent.index, self._rewards
        bids, winners = highest_bids([(self._bids, self._winners), *news])
        room = agent.capacity - int((winners == me).sum())
        could_win = (rewards > bids) | ((rewards == bids) & (me < winners) & np.isfinite(rewards))
        picks = self._best_first[could_win[self._best_first]][:room]
        bids[picks], winners[picks] = rewards[picks], me
        self._bids, self._winners = bids, winners
        self.w: Row = (winners == me).astype(float)
        self.is_idle = True
        return bids, winners

    def state(self) -> Mapping[str, object]:
        return {"bid": self._bids}


class CBBAProfile(RouteProfile):
    name, algorithm = "cbba", CBBA

    def shortfall(self, failed: causes.FailedAllocation) -> Cause | None:
        """Blame greed, if the claims are just those that a central greedy choice would make."""
        greedy = np.zeros_like(failed.claims)
        room = failed.capacities.tolist()
        is_taken = [False] * self.tasks
        order = np.argsort(-failed.rewards, axis=None, kind="stable")
        for place in order[: np.isfinite(failed.rewards).sum()].tolist():
            agent, task = divmod(place, self.tasks)
            if room[agent] and not is_taken[task]:
                greedy[agent, task] = is_taken[task] = True
                room[agent] -= 1
        if not np.array_equal(greedy, failed.claims):
            return None
        auction = causes.switch_to("auction", " for the optimum")
        evidence = "cbba is greedy: an early pick stands in the way of a better whole"
        return Cause("greedy", "a greedy choice", auction.text, evidence, auction, (auction,))

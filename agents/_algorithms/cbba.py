"""CBBA (Choi, Brunet and How, 2009): greedy bundles, and consensus on the winning bids."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from allocsim.agents._algorithms.shared import Bundles, News, highest_bids, nobody
from allocsim.agents._protocol import (
    SAME,
    Algorithm,
    Cause,
    FailedAllocation,
    Inbox,
    OptionError,
    Profile,
    Row,
    Section,
    Setup,
    switch_to,
)

_PICKS_UNDER_WAY, _LEAST_TICKS_UNDER_WAY = 8, 98


class CBBA(Algorithm):
    """The message is (winning bids, winners). It ends in the sequential greedy allocation.

    Rewards add up, so a bid does not depend on the rest of the bundle. An agent that is outbid
    therefore keeps its later tasks, no bid is ever withdrawn, and the original's table of
    time stamps reduces to taking the maximum. On a mission that is not so, and `Bundles` runs.
    """

    respects_capacity = True

    @classmethod
    def window_needed(cls, crossing: int, agents: int, tasks: int, slots: int) -> int:
        # Each crossing settles at least the next pick of the greedy order.
        return crossing * (1 if slots == agents * tasks else min(tasks, slots))

    def reset(self, epoch: int, z: Row) -> None:
        self._bundles = self.me.robot and Bundles(self.me, self.me.robot)
        self._e, self._best_first = z, np.argsort(-z, kind="stable")
        self._bids, self._winners = np.full(len(z), -np.inf), nobody(len(z))
        self._news = News()
        self._is_fresh = True

    def step(self, z: Row, inbox: Inbox) -> object:
        if self._bundles:
            return self._bundles.step(inbox)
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
        return self._bundles.state() if self._bundles else {"bid": self._bids}


class _Keys(Section):
    score: Literal["discounted", "value", "rate"] | None = None
    discount: Annotated[float, Field(gt=0, le=1)] | None = None  # what a second leaves of the pay


class CBBAProfile(Profile):
    name, algorithm, keys = "cbba", CBBA, _Keys
    periods_to_plan = 1

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        for key in ("score", "discount") if setup.mission is None else ():
            if getattr(setup.options, key) is not None:
                raise OptionError(key, "applies only to a mission; remove it")
        if setup.options.discount and setup.options.score == "value":
            raise OptionError("discount", 'the score "value" has none; remove it')

    def window_on_mission(self, crossing: int) -> int:
        picks = min(self.tasks, self.slots)
        if self.setup.mission and self.setup.mission.executes:  # it bids on while it drives
            return max(3 * crossing * min(picks, _PICKS_UNDER_WAY), _LEAST_TICKS_UNDER_WAY)
        return 2 * crossing * picks  # a bid goes out, and its withdrawal may follow

    def options_for(self, crossing: int) -> list[dict[str, Any]]:
        if (mission := self.setup.mission) is None:
            return super().options_for(crossing)
        options = self.setup.options
        score = options.score or "discounted"
        discount = 1 / mission.time_scale if score == "discounted" else 0.0
        limits = self.setup.capacities.tolist()
        if mission.executes and self.slots == self.agents * self.tasks:
            limits = [_PICKS_UNDER_WAY] * self.agents
        shared = {
            "score": score,
            "discount": -math.log(options.discount) if options.discount else discount,
            "executes": mission.executes,
        }
        return [shared | {"bundle": limit} for limit in limits]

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

"""The auction (Bertsekas; distributed by Zavlanos, Spesivtsev and Pappas, 2008), with ε-scaling."""

import math
from typing import Any

import numpy as np

from allocsim.agents._algorithms.bids import NOBODY, highest_bids, nobody
from allocsim.agents._algorithms.roll_call import RollCall, RollCallKeys, RollCallProfile
from allocsim.agents._protocol import Cause, Positive, Row

_SHRINK = 8  # of ε, from one phase to the next
_TASTE = 0.5
_PRECISION = 1e-6  # by default, slots × ε is this share of the rewards' spread


class Auction(RollCall):
    """The body is (phase, prices, holders). It ends within slots × ε of the optimum.

    A small ε from the start would mean price wars of a million rounds, so each phase starts from
    the last one's prices with a smaller ε. That is sound only if every slot and every task is
    matched, so idle "tasks" or a stand-in bidder, both of no value, make the counts equal. An
    agent that sees every lot held knows that the phase is over: a message carries all the bids
    that led to it.
    """

    respects_capacity = True

    @classmethod
    def window_needed(cls, crossing: int, agents: int, tasks: int, slots: int) -> int:
        if slots == agents * tasks:
            return 2 * crossing
        lots = max(slots, tasks)
        phases = math.ceil(math.log(lots / _PRECISION, _SHRINK))
        # An allowance from experiment: the worst case, of order lots² a phase, is far from typical.
        return crossing * phases * (16 + 4 * lots + agents)

    def begin(self) -> None:
        tasks, slots = self.me.tasks, sum(self.capacities.values())
        self._is_uncontested = all(capacity == tasks for capacity in self.capacities.values())
        lots = tasks if self._is_uncontested else max(slots, tasks)
        self._phase, self._prices, self._holders = 0, np.zeros(lots), nobody(lots)
        self._bidders = [(self.me.index, self.me.capacity, np.pad(self.gains, (0, lots - tasks)))]
        if slots < tasks and self.me.index == min(self.capacities, default=-1):
            self._bidders.append((self.me.agents, tasks - slots, np.zeros(lots)))
        self._tastes = self.me.random.random(lots)
        scale = max(self.reward_range, self.penalty)
        self._first_epsilon = scale / _SHRINK
        # One huge cost must not blur the differences among the others.
        error = min(_PRECISION * self.reward_range, self.least_gap / 1000)
        default = 1 / (lots + 1) if self.are_whole else error / lots
        # Prices must still rise by ε after rounding.
        self._last_epsilon = max(self.me.options["increment"] or default, 1e-14 * scale * lots)
        if self._is_uncontested:  # with room for every task, an agent bids what each is worth
            self._prices = self.e if self.me.capacity else np.full(lots, -np.inf)
            self._holders = np.full(lots, self.me.index, np.int32)

    def advance(self, bodies: list[Any]) -> object:
        bodies = [(self._phase, self._prices, self._holders), *bodies]
        self._phase = max(phase for phase, _, _ in bodies)
        boards = [(prices, holders) for phase, prices, holders in bodies if phase == self._phase]
        self._prices, self._holders = highest_bids(boards)
        self.is_finished = self._is_uncontested
        while not self.is_finished:
            epsilon = max(self._first_epsilon / _SHRINK**self._phase, self._last_epsilon)
            if NOBODY in self._holders:
                bidding = [self._bid(*bidder, epsilon) for bidder in self._bidders]
                if NOBODY in self._holders and not any(bidding):
                    break
            elif epsilon == self._last_epsilon:
                self.is_finished = True
            else:
                self._phase, self._holders = self._phase + 1, nobody(len(self._prices))
                idle = self._prices[self.me.tasks :]
                idle[:] = idle.min(initial=np.inf)
        self.hold(self._holders[: self.me.tasks] == self.me.index)
        return self._phase, self._prices, self._holders

    def _bid(self, bidder: int, capacity: int, gains: Row, epsilon: float) -> bool:
        """Fill the free slots with the best buys, each priced up to ε below the next best."""
        others = np.flatnonzero(self._holders != bidder)
        room = capacity - (len(gains) - len(others))
        if room <= 0:
            return False
        # Agents that value lots alike would all bid for the same one, and only one could win it.
        # So part of ε goes to a random taste, and the rest to the rise in price.
        gains = gains + _TASTE * epsilon * self._tastes
        ranked = others[np.argsort(self._prices[others] - gains[others], kind="stable")]
        picks, rest = ranked[:room], ranked[min(room, len(ranked) - 1) :]
        # Idle lots are all alike, so a bid for one need only be weighed against real tasks.
        next_task = next(iter(rest[rest < self.me.tasks]), rest[0])
        rivals = np.where(picks < self.me.tasks, rest[0], next_task)
        next_profit = gains[rivals] - self._prices[rivals]
        self._prices[picks] = gains[picks] - next_profit + (1 - _TASTE) * epsilon
        self._holders[picks] = bidder
        return True


class _Keys(RollCallKeys):
    increment: Positive | None = None


class AuctionProfile(RollCallProfile):
    name, algorithm, keys = "auction", Auction, _Keys

    @property
    def frame_size(self) -> int:
        agents, tasks, slots = self.agents, self.tasks, self.setup.slots
        return 88 + 8 * agents + 12 * (tasks if slots == agents * tasks else max(slots, tasks))

    def shortfall(self, verdict: str, *, is_shared: bool) -> Cause | None:
        if verdict != "suboptimal":
            return None
        return Cause(
            "increment",
            "a coarse increment",
            "lower algorithm.increment",
            "an auction may end up to slots × increment short",
        )

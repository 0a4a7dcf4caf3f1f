"""The auction (Bertsekas; distributed by Zavlanos, Spesivtsev and Pappas, 2008), with ε-scaling."""

import math
from typing import Any

import numpy as np

from allocsim.agents._algorithms.shared import (
    EXACT_NOW,
    NOBODY,
    RollCall,
    RollCallKeys,
    RollCallProfile,
    Scale,
    highest_bids,
    nobody,
)
from allocsim.agents._protocol import LARGEST, Cause, FailedAllocation, Positive, Remedy, Row

_SHRINK = 8  # of ε, from one phase to the next
_MOST_PHASES = 2000  # more than span all floats
_CHANCE_CLOSENESS = 100  # in any large table, two values lie a little closer than ε by chance
_SPARE = 3  # the automatic window has room for this many times the usual phases
_PRECISION = 1e-6  # by default, slots × ε is this share of the rewards' spread


def _default_increment(scale: Scale, lots: int) -> float:
    if scale.are_whole:
        return 1 / (lots + 1)
    # One huge cost must not blur the differences among the others.
    return max(min(_PRECISION * scale.spread, scale.least_gap / 1000) / lots, math.ulp(0))


def _is_lost_in_rounding(increment: float, scale: Scale, lots: int) -> bool:
    """Prices must still rise by ε after rounding."""
    return increment < 1e-14 * scale.span * lots


def _usual_phases(lots: int) -> int:
    return math.ceil(math.log(lots / _PRECISION, _SHRINK))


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
        # An allowance from experiment: the worst case, of order lots² a phase, is far from typical.
        return crossing * _usual_phases(lots) * (16 + 4 * lots + agents)

    def needs_fractions(self) -> bool:
        tasks, slots = self.me.tasks, sum(self.capacities.values())
        self._is_uncontested = all(capacity == tasks for capacity in self.capacities.values())
        self._lots = lots = tasks if self._is_uncontested else max(slots, tasks)
        self._increment = self.me.options["increment"] or _default_increment(self.scale, lots)
        return _is_lost_in_rounding(self._increment, self.scale, lots) and not self._is_uncontested

    def begin(self) -> None:
        tasks, slots, lots = self.me.tasks, sum(self.capacities.values()), self._lots
        zeros = self.numbers(np.zeros(lots))
        self._phase, self._prices, self._holders = 0, zeros, nobody(lots)
        self._bidders = [(self.me.index, self.me.capacity, np.append(self.gains, zeros[tasks:]))]
        if slots < tasks and self.me.index == min(self.capacities, default=-1):
            self._bidders.append((self.me.agents, tasks - slots, zeros))
        self._tastes = self.numbers(self.me.random.random(lots))
        self._first_epsilon = self.numbers(self.scale.span) / _SHRINK
        self._last_epsilon = self.numbers(self._increment)
        if self._is_uncontested:  # with room for every task, an agent bids what each is worth
            self._prices = self.e if self.me.capacity else np.full(lots, -np.inf)
            self._holders = np.full(lots, self.me.index, np.int32)

    def advance(self, bodies: list[Any]) -> tuple[object, ...]:
        bodies = [(self._phase, self._prices, self._holders), *bodies]
        self._phase = max(phase for phase, _, _ in bodies)
        if not 0 <= self._phase <= _MOST_PHASES:
            raise ValueError("no auction has such a phase")
        boards = [(prices, holders) for phase, prices, holders in bodies if phase == self._phase]
        self._prices, self._holders = highest_bids(boards)
        self.is_finished = self._is_uncontested
        while not self.is_finished:
            epsilon = max(self._first_epsilon / _SHRINK**self._phase, self._last_epsilon)
            if self._holders.max() == NOBODY:
                bidding = [self._bid(*bidder, epsilon) for bidder in self._bidders]
                if not any(bidding):
                    break
            elif epsilon == self._last_epsilon:
                self.is_finished = True
            else:
                self._phase, self._holders = self._phase + 1, nobody(len(self._prices))
                idle = self._prices[self.me.tasks :]
                idle[:] = idle.min(initial=np.inf)
        self.hold(lambda: self._holders[: self.me.tasks] == self.me.index)
        return self._phase, self._prices, self._holders

    def _bid(self, bidder: int, capacity: int, gains: Row, epsilon: float) -> bool:
        """Fill the free slots with the best buys, each priced up to ε below the next best."""
        others = (self._holders != bidder).nonzero()[0]
        room = capacity - (len(gains) - len(others))
        if room <= 0:
            return False
        # Agents that value lots alike would all bid for the same one, and only one could win it.
        # So half of ε goes to a random taste, and the rest to the rise in price.
        gains = gains + epsilon / 2 * self._tastes
        ranked = others[np.argsort(self._prices[others] - gains[others], kind="stable")]
        picks, rest = ranked[:room], ranked[min(room, len(ranked) - 1) :]
        # Idle lots are all alike, so a bid for one need only be weighed against real tasks.
        next_task = next(iter(rest[rest < self.me.tasks]), rest[0])
        rivals = np.where(picks < self.me.tasks, rest[0], next_task)
        next_profit = gains[rivals] - self._prices[rivals]
        self._prices[picks] = gains[picks] - next_profit + epsilon / 2
        self._holders[picks] = bidder
        return True


class _Keys(RollCallKeys):
    increment: Positive | None = None


class AuctionProfile(RollCallProfile):
    name, algorithm, keys = "auction", Auction, _Keys

    @property
    def frame_size(self) -> int:
        agents, tasks, slots = self.agents, self.tasks, self.slots
        return 88 + 8 * agents + 12 * (tasks if slots == agents * tasks else max(slots, tasks))

    def doubts(self, window: int, crossing: int) -> list[str]:
        if set(self.setup.capacities.tolist()) <= {0, self.tasks}:
            return []
        lots, doubts = max(self.slots, self.tasks), []
        phases = (math.log(self.scale.span) - math.log(self._increment)) / math.log(_SHRINK)
        share = phases / _usual_phases(lots) / _SPARE
        needed = math.ceil(
            share * Auction.window_needed(crossing, self.agents, self.tasks, self.slots)
        )
        if share > 1 and needed > window:
            doubts.append(
                f"On values of such different sizes the auction needs {math.ceil(phases)} phases, "
                f"and may not finish in a period; algorithm.window = {needed} allows for them."
            )
        is_wide = self.scale.is_wide or self.hides_differences
        is_coarse = self._increment * lots > self.grain * (1 if is_wide else _CHANCE_CLOSENESS)
        if is_coarse and self.setup.options.increment is None:
            doubts.append(
                f"Some values differ by only {self.grain:.3g}, and the auction may end up to "
                f"{self._increment * lots:.3g} short; algorithm.increment can lower that."
            )
        return doubts

    @property
    def _increment(self) -> float:
        lots = max(self.slots, self.tasks)
        return float(self.setup.options.increment or _default_increment(self.scale, lots))

    def corrections(self) -> list[str]:
        lots = max(self.slots, self.tasks)
        is_fine = _is_lost_in_rounding(self._increment, self.scale, lots)
        return super().corrections() or [EXACT_NOW] * is_fine

    def shortfall(self, failed: FailedAllocation) -> Cause | None:
        lots = max(self.slots, self.tasks)
        if failed.shortfall is None or failed.shortfall > lots * self._increment:
            return None
        finer = float(f"{max(failed.shortfall / lots / 1000, 1 / LARGEST):.0e}")
        automatic = {"algorithm.period": "auto", "algorithm.window": "auto"}
        lower = Remedy(
            f"lower algorithm.increment to {finer:g}", {"algorithm.increment": finer, **automatic}
        )
        evidence = "an auction may end up to slots × increment short"
        return Cause(
            "increment",
            "a coarse increment",
            "lower algorithm.increment",
            evidence,
            lower,
            (lower,),
        )

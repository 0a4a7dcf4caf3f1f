"""The auction (Bertsekas; distributed by Zavlanos, Spesivtsev and Pappas, 2008), with ε-scaling."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from allocsim.agents._algorithms import roll_call
from allocsim.agents._algorithms.consensus import NOBODY, highest_bids, nobody
from allocsim.agents._algorithms.roll_call import RollCall, RollCallKeys, RollCallProfile, Scale
from allocsim.agents._protocol import LARGEST, Positive, causes

_SHRINK = 8  # of ε, from one phase to the next
_MOST_PHASES = 2000  # more than span all floats
_CHANCE_CLOSENESS = 100  # in any large table, two values lie a little closer than ε by chance
_SPARE = 3  # the automatic window has room for this many times the usual phases
_PRECISION = 1e-6  # by default, slots × ε is this share of the rewards' spread
_FINER = 1000  # slots × ε is kept this many times below a difference that it must not blur
_ROUNDING = 1e-14  # a safe bound on the relative error that one lot adds to a price


def _default_increment(scale: Scale, lots: int) -> float:
    """Return the last phase's ε. On whole rewards, it makes the result exactly optimal."""
    if scale.are_whole:
        return 1 / (lots + 1)
    # One huge cost must not blur the differences among the others.
    return max(min(_PRECISION * scale.spread, scale.least_gap / _FINER) / lots, math.ulp(0))


def _is_lost_in_rounding(increment: float, scale: Scale, lots: int) -> bool:
    return increment < _ROUNDING * scale.span * lots


def _usual_phases(lots: int) -> int:
    return math.ceil(math.log(lots / _PRECISION, _SHRINK))


class Auction(RollCall):
    """An auction that keeps to the agents' capacities, and ends within slots × ε of the optimum.

    Agents bid for lots, and each bid raises a price. The body is (phase, prices, holders).
    A small ε from the start would mean price wars of a million rounds, so each phase starts from
    the last one's prices with a smaller ε. That is sound only if every slot and every lot is
    matched, so idle lots beside the tasks or a stand-in bidder, both of no value, make the counts
    equal. An agent that sees every lot held knows that the phase is over: a message carries all
    the bids that led to it.

    Example:
        >>> from allocsim.scenarios import run
        >>> run("table-1", algorithm=Auction, settings={"rewards.capacity": 2}).verdict
        'optimal'
    """

    respects_capacity = True

    @classmethod
    def window_needed(cls, crossing: int, agents: int, tasks: int, slots: int) -> int:
        """Return the ticks that the usual number of phases takes, with room to spare."""
        if slots == agents * tasks:  # everyone has room for all, so there is just one phase
            return 2 * crossing
        lots = max(slots, tasks)
        # An allowance from experiment: the worst case, of order lots² a phase, is far from typical.
        return crossing * _usual_phases(lots) * (16 + 4 * lots + agents)

    def needs_fractions(self) -> bool:
        """Choose the lots and the last ε, and return whether floats would lose that ε."""
        tasks, slots = self.me.tasks, sum(self.capacities.values())
        self._is_uncontested = all(capacity == tasks for capacity in self.capacities.values())
        lots = self._lots = tasks if self._is_uncontested else max(slots, tasks)
        self._increment = self.me.options["increment"] or _default_increment(self.scale, lots)
        return _is_lost_in_rounding(self._increment, self.scale, lots) and not self._is_uncontested

    def begin(self) -> None:
        """Open the first phase. The first agent also bids for the stand-in, if one is needed."""
        me, lots = self.me, self._lots
        zeros = self.numbers(np.zeros(lots))
        self._phase, self._prices, self._holders = 0, zeros, nobody(lots)
        self._bidders = {me.index: (me.capacity, np.append(self.gains, zeros[me.tasks :]))}
        missing_slots = me.tasks - sum(self.capacities.values())
        if missing_slots > 0 and me.index == min(self.capacities, default=-1):
            self._bidders[me.agents] = missing_slots, zeros
        self._tastes = self.numbers(me.random.random(lots))
        self._first_epsilon = self.numbers(self.scale.span) / _SHRINK
        self._last_epsilon = self.numbers(self._increment)
        if self._is_uncontested:  # with room for every task, an agent bids what each is worth
            self._prices = self.e if me.capacity else np.full(lots, -np.inf)
            self._holders = np.full(lots, me.index, np.int32)

    def advance(self, bodies: list[Any]) -> tuple[object, ...]:
        """Take the highest bids of the latest phase in `bodies`, bid on, and return the body."""
        bodies = [(self._phase, self._prices, self._holders), *bodies]
        self._phase = max(phase for phase, _, _ in bodies)
        if not 0 <= self._phase <= _MOST_PHASES:
            raise ValueError("no auction has such a phase")
        boards = [(prices, holders) for phase, prices, holders in bodies if phase == self._phase]
        self._prices, self._holders = highest_bids(boards)
        self.is_finished = self._is_uncontested
        while not self.is_finished:
            epsilon = max(self._first_epsilon / _SHRINK**self._phase, self._last_epsilon)
            if self._holders.max() == NOBODY:  # some lot is free
                have_bid = [self._bid(bidder, epsilon) for bidder in self._bidders]
                if not any(have_bid):
                    break
            elif epsilon == self._last_epsilon:
                self.is_finished = True
            else:
                self._open_next_phase()
        self.hold(lambda: self._holders[: self.me.tasks] == self.me.index)
        return self._phase, self._prices, self._holders

    def _open_next_phase(self) -> None:
        """Free every lot. Tasks keep their prices, and all idle lots get the lowest of theirs."""
        self._phase += 1
        self._holders = nobody(len(self._prices))
        idle_prices = self._prices[self.me.tasks :]
        idle_prices[:] = idle_prices.min(initial=np.inf)

    def _bid(self, bidder: int, epsilon: float) -> bool:
        """Fill the bidder's free slots with the best buys, and return whether it had any free.

        Each price rises until the lot's profit is up to ε below that of the next best.
        """
        capacity, gains = self._bidders[bidder]
        buyable = (self._holders != bidder).nonzero()[0]
        held = len(gains) - len(buyable)
        room = capacity - held
        if room <= 0:
            return False
        # Agents that value lots alike would all bid for the same one, and only one could win it.
        # So half of ε goes to a random taste, and the rest to the rise in price.
        gains = gains + epsilon / 2 * self._tastes
        ranked = buyable[np.argsort(self._prices[buyable] - gains[buyable], kind="stable")]
        picks = ranked[:room]
        rest = ranked[room:] if room < len(ranked) else ranked[-1:]  # the next best, never empty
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
    def _lots(self) -> int:
        return max(self.slots, self.tasks)

    @cached_property
    def _increment(self) -> float:
        return float(self.setup.options.increment or _default_increment(self.scale, self._lots))

    @property
    def frame_size(self) -> int:
        is_uncontested = self.slots == self.agents * self.tasks
        lots = self.tasks if is_uncontested else self._lots
        return 88 + 8 * self.agents + 12 * lots  # a heading, the roll, and prices and holders

    def doubts(self, window: int, crossing: int) -> list[str]:
        """Warn if the window is too short for all phases, or the last ε too coarse."""
        if set(self.setup.capacities.tolist()) <= {0, self.tasks}:  # no slot is contested
            return []
        doubts = []
        phases = (math.log(self.scale.span) - math.log(self._increment)) / math.log(_SHRINK)
        share = phases / _usual_phases(self._lots) / _SPARE  # of the automatic window
        automatic = Auction.window_needed(crossing, self.agents, self.tasks, self.slots)
        needed = math.ceil(share * automatic)
        if share > 1 and needed > window:
            doubts.append(
                f"On values of such different sizes the auction needs {math.ceil(phases)} phases, "
                f"and may not finish in a period; algorithm.window = {needed} allows for them."
            )
        is_wide = self.scale.is_wide or self.hides_differences
        worst_shortfall = self._increment * self._lots
        is_coarse = worst_shortfall > self.grain * (1 if is_wide else _CHANCE_CLOSENESS)
        if is_coarse and self.setup.options.increment is None:
            doubts.append(
                f"Some values differ by only {self.grain:.3g}, and the auction may end up to "
                f"{worst_shortfall:.3g} short; algorithm.increment can lower that."
            )
        return doubts

    def corrections(self) -> list[str]:
        corrections = super().corrections()
        if not corrections and _is_lost_in_rounding(self._increment, self.scale, self._lots):
            return [roll_call.EXACT_NOW]
        return corrections

    def shortfall(self, failed: causes.FailedAllocation) -> causes.Cause | None:
        """Blame the increment, if the claims fall short by no more than it allows."""
        if failed.shortfall is None or failed.shortfall > self._lots * self._increment:
            return None
        finer = max(failed.shortfall / self._lots / _FINER, 1 / LARGEST)
        finer = float(f"{finer:.0e}")  # rounded to one digit
        settings = {"algorithm.increment": finer, **causes.AUTOMATIC_TIMING}
        lower = causes.Remedy(f"lower algorithm.increment to {finer:g}", settings)
        hint, why = "lower algorithm.increment", "an auction may end up to slots × increment short"
        return causes.Cause("increment", "a coarse increment", hint, why, lower, (lower,))

"""Judges one allocation against the true rewards."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._protocol import Table
from allocsim.scenarios._common import Problem
from allocsim.scenarios._judging.optimum import as_written, best_under_capacity

Verdict = Literal["optimal", "tied", "suboptimal", "feasible", "invalid"]
GOOD = ("optimal", "feasible")  # the best that a table and a mission can get
Mask = NDArray[np.bool_]


@dataclass(frozen=True, kw_only=True)
class Standing:
    """The verdict on the claims at one moment. Each mask has an entry for each task."""

    verdict: Verdict
    unclaimed: Mask
    shared: Mask

    @property
    def is_good(self) -> bool:
        return self.verdict in GOOD


@dataclass(frozen=True, kw_only=True)
class Judgement(Standing):
    """A verdict, with what the allocation is worth."""

    value: float
    optimum: float
    impossible: Mask  # no live agent can do it, so it is nobody's fault


@dataclass(frozen=True, kw_only=True)
class TableJudgement(Judgement):
    """On a table the optimum is known, and so is each task that stands in its way."""

    shortfall: float  # the distance between value and optimum, before they were rounded
    misplaced: Mask  # claimed by an agent that should not have it
    overloaded: Mask  # held by an agent that is over its capacity
    ideal: Mask | None  # under a capacity, an optimal allocation: agents × tasks

    def is_right(self, task: int) -> bool:
        """Tell whether a task ended well. Under a capacity that is sure only if all did."""
        return self.verdict == "optimal" or (self.ideal is None and not self.wrong[task])

    @property
    def wrong(self) -> Mask:
        return self.unclaimed | self.shared | self.misplaced | self.overloaded


class Judge:
    """Judges claims in one state of the world, in which only the `live` agents' values count."""

    def __init__(self, problem: Problem, values: Table, live: Mask) -> None:
        self._problem, self._live = problem, live
        self._worth, self._slots = problem.as_rewards(values[live]), problem.slots[live]
        self._best = self._worth.max(axis=0, initial=-np.inf)

    @cached_property
    def _exact(self) -> Table:
        return as_written(self._worth)

    @cached_property
    def _ideal(self) -> Mask:
        return best_under_capacity(self._exact, self._slots, are_costs=self._problem.are_costs)

    def of(self, claims: Mask) -> TableJudgement:
        """Return the verdict on the claims of all agents: agents × tasks."""
        problem, live, worth, best = self._problem, self._live, self._worth, self._best
        claims = claims[live]
        reached = np.where(claims, worth, -np.inf).max(axis=0, initial=-np.inf)
        impossible = (best == -np.inf) & live.any()
        unclaimed = ~claims.any(axis=0) & ~impossible
        shared = problem.holding.overheld(claims)
        out_of_reach = (claims & (worth == -np.inf)).any(axis=0)
        misplaced = (claims & (worth < best)).any(axis=0) | out_of_reach
        overloaded = claims[claims.sum(axis=1) > self._slots].any(axis=0)
        ideal = None
        if problem.capacity is not None and live.any():
            ideal = np.zeros(problem.values.shape, dtype=bool)
            ideal[live], best = self._ideal, worth[self._ideal]
            unclaimed &= self._had_room(claims)
            lack = self._exact_lack(claims)
            if lack <= 0 and not (unclaimed | shared | out_of_reach | overloaded).any():
                if lack:
                    raise AssertionError(
                        "an allocation beats the optimum; this is a bug in allocsim"
                    )
                best = reached
            misplaced = ((claims & ~self._ideal).any(axis=0) & (lack > 0)) | out_of_reach
        is_tie = not misplaced.any() and problem.capacity is None
        verdict: Verdict
        if (unclaimed | out_of_reach | overloaded).any() or (shared.any() and not is_tie):
            verdict = "invalid"
        elif shared.any():
            verdict = "tied"
        else:
            verdict = "suboptimal" if misplaced.any() else "optimal"
        return TableJudgement(
            verdict=verdict,
            value=problem.sign * _total(reached) + 0.0,  # the sum turns -0.0 into 0.0
            optimum=problem.sign * _total(best) + 0.0,
            shortfall=_total(np.concatenate([best, -reached])),
            unclaimed=unclaimed,
            shared=shared,
            misplaced=misplaced,
            overloaded=overloaded,
            impossible=impossible,
            ideal=ideal,
        )

    def _had_room(self, claims: Mask) -> Mask:
        """Tell whether a task could still have found a slot. If not, it is nobody's fault."""
        placed = claims.any(axis=0).sum()
        if self._problem.are_costs:
            return np.asarray(placed < self._ideal.sum())
        if np.isfinite(self._worth).all():
            return np.asarray(placed < self._slots.sum())
        has_free_slot = claims.sum(axis=1) < self._slots
        return np.asarray((self._worth[has_free_slot] > 0).any(axis=0))

    def _exact_lack(self, claims: Mask) -> float:
        """Return how far the claims fall below the optimum, at a scale where the sign is exact."""
        held = np.where(claims, self._exact, -np.inf).max(axis=0)
        return _total(np.concatenate([self._exact[self._ideal], -held]))


def judge(problem: Problem, values: Table, claims: Mask, live: Mask) -> TableJudgement:
    return Judge(problem, values, live).of(claims)


def _total(worth: Table) -> float:
    return math.fsum(worth[np.isfinite(worth)].tolist())

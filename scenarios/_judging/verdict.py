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


@dataclass(frozen=True)
class Judgement:
    """The masks have an entry for each task."""

    verdict: Verdict
    value: float
    optimum: float
    shortfall: float  # the distance between the two, before they were rounded
    unclaimed: Mask
    shared: Mask
    misplaced: Mask  # claimed by an agent that should not have it
    overloaded: Mask  # held by an agent that is over its capacity
    impossible: Mask  # no live agent can do it, so it is nobody's fault
    ideal: Mask | None  # under a capacity, an optimal allocation: agents × tasks

    @property
    def is_good(self) -> bool:
        return self.verdict in GOOD

    def is_right(self, task: int) -> bool:
        """Under a capacity, no task is right for sure unless all are."""
        return self.verdict == "optimal" or (self.ideal is None and not self.wrong[task])

    @property
    def wrong(self) -> Mask:
        return self.unclaimed | self.shared | self.misplaced | self.overloaded


class Judge:
    """For one state of the world: the true `values`, of which only the `live` agents' count."""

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

    def of(self, claims: Mask) -> Judgement:
        problem, live, worth, best = self._problem, self._live, self._worth, self._best
        claims = claims[live]
        reached = np.where(claims, worth, -np.inf).max(axis=0, initial=-np.inf)
        claimants, loads = claims.sum(axis=0), claims.sum(axis=1)
        impossible = (best == -np.inf) & live.any()
        unclaimed, shared = (claimants == 0) & ~impossible, claimants > 1
        out_of_reach = (claims & (worth == -np.inf)).any(axis=0)
        misplaced = (claims & (worth < best)).any(axis=0) | out_of_reach
        overloaded = claims[loads > self._slots].any(axis=0)

        ideal = None
        if problem.capacity is not None and live.any():
            ideal = np.zeros(problem.values.shape, dtype=bool)
            ideal[live], best = self._ideal, worth[self._ideal]
            # Tasks for which there is no slot are nobody's fault.
            if problem.are_costs:
                unclaimed &= (claimants > 0).sum() < ideal.sum()
            elif np.isfinite(worth).all():
                unclaimed &= (claimants > 0).sum() < self._slots.sum()
            else:
                unclaimed &= (worth[loads < self._slots] > 0).any(axis=0)
            held = np.where(claims, self._exact, -np.inf).max(axis=0)
            lack = _total(np.concatenate([self._exact[self._ideal], -held]))  # its sign is exact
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
        value, optimum = (problem.sign * _total(parts) + 0.0 for parts in (reached, best))
        shortfall = _total(np.concatenate([best, -reached]))
        masks = unclaimed, shared, misplaced, overloaded, impossible
        return Judgement(verdict, value, optimum, shortfall, *masks, ideal)


def judge(problem: Problem, values: Table, claims: Mask, live: Mask) -> Judgement:
    return Judge(problem, values, live).of(claims)


def _total(worth: Table) -> float:
    return math.fsum(worth[np.isfinite(worth)].tolist())

"""Judges one allocation against the true rewards."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._protocol import Table
from allocsim.scenarios._common import Problem
from allocsim.scenarios._judging.optimum import as_written, best_under_capacity

Verdict = Literal["optimal", "tied", "suboptimal", "invalid"]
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

    def is_right(self, task: int) -> bool:
        """Under a capacity, no task is right for sure unless all are."""
        return self.verdict == "optimal" or (self.ideal is None and not self.wrong[task])

    @property
    def wrong(self) -> Mask:
        return self.unclaimed | self.shared | self.misplaced | self.overloaded


def judge(
    problem: Problem, values: Table, claims: Mask, live: Mask, ideal: Mask | None = None
) -> Judgement:
    """`values` are the true ones of the moment; only the rows of `live` agents count.

    `ideal` spares the search, if an earlier judgement had the same values and live agents.
    """
    worth, claims = problem.as_rewards(values[live]), claims[live]
    best = worth.max(axis=0, initial=-np.inf)
    reached = np.where(claims, worth, -np.inf).max(axis=0, initial=-np.inf)
    claimants = claims.sum(axis=0)
    impossible = np.isneginf(best) & live.any()
    unclaimed, shared = (claimants == 0) & ~impossible, claimants > 1
    out_of_reach = (claims & np.isneginf(worth)).any(axis=0)
    misplaced = (claims & (worth < best)).any(axis=0) | out_of_reach

    overloaded = claims[claims.sum(axis=1) > problem.slots[live]].any(axis=0)
    value, optimum, best_parts = _total(reached), _total(best), best
    if problem.capacity is not None and live.any():
        capacity, exact = problem.capacity[live], as_written(worth)
        if ideal is None:
            ideal = np.zeros(values.shape, dtype=bool)
            ideal[live] = best_under_capacity(exact, capacity, are_costs=problem.are_costs)
        # Tasks for which there is no slot are nobody's fault.
        if problem.are_costs:
            unclaimed &= (claimants > 0).sum() < ideal.sum()
        else:
            would_pay = (worth > 0) | np.isfinite(worth).all()
            unclaimed &= would_pay[claims.sum(axis=1) < capacity].any(axis=0)
        held = np.where(claims, exact, -np.inf).max(axis=0)
        shortfall = _total(np.concatenate([exact[ideal[live]], -held]))  # its sign is exact
        is_valid = not (unclaimed | shared | out_of_reach | overloaded).any()
        if is_valid and shortfall < 0:
            raise AssertionError("an allocation beats the optimum; this is a bug in allocsim")
        best_parts = worth[ideal[live]]
        optimum = value if is_valid and not shortfall else _total(best_parts)
        misplaced = ((claims & ~ideal[live]).any(axis=0) & (shortfall > 0)) | out_of_reach

    is_tie = not misplaced.any() and problem.capacity is None
    verdict: Verdict
    if (unclaimed | out_of_reach | overloaded).any() or (shared.any() and not is_tie):
        verdict = "invalid"
    elif shared.any():
        verdict = "tied"
    else:
        verdict = "suboptimal" if misplaced.any() else "optimal"
    gap = _total(np.concatenate([best_parts, -reached]))
    value, optimum = problem.sign * value + 0.0, problem.sign * optimum + 0.0
    return Judgement(
        verdict, value, optimum, gap, unclaimed, shared, misplaced, overloaded, impossible, ideal
    )


def _total(worth: Table) -> float:
    return math.fsum(worth[np.isfinite(worth)].tolist())

"""Judges one allocation against the true rewards."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._protocol import Table
from allocsim.scenarios._common import Problem
from allocsim.scenarios._judging.optimum import best_under_capacity

Verdict = Literal["optimal", "tied", "suboptimal", "invalid"]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Judgement:
    """The masks have an entry for each task."""

    verdict: Verdict
    value: float
    optimum: float
    unclaimed: Mask
    shared: Mask
    misplaced: Mask  # claimed by an agent that should not have it
    overloaded: Mask  # held by an agent that is over its capacity
    impossible: Mask  # no live agent can do it, so it is nobody's fault

    @property
    def wrong(self) -> Mask:
        return self.unclaimed | self.shared | self.misplaced | self.overloaded


def judge(problem: Problem, values: Table, claims: Mask, live: Mask) -> Judgement:
    """`values` are the true ones of the moment; only the rows of `live` agents count."""
    worth, claims = problem.as_rewards(values[live]), claims[live]
    best = worth.max(axis=0, initial=-np.inf)
    reached = np.where(claims, worth, -np.inf).max(axis=0, initial=-np.inf)
    claimants = claims.sum(axis=0)
    impossible = np.isneginf(best) & live.any()
    unclaimed, shared = (claimants == 0) & ~impossible, claimants > 1
    out_of_reach = (claims & np.isneginf(worth)).any(axis=0)
    misplaced = (claims & (worth < best)).any(axis=0) | out_of_reach

    overloaded = claims[claims.sum(axis=1) > problem.slots[live]].any(axis=0)
    value, optimum = _total(reached), _total(best)
    if problem.capacity is not None and live.any():
        ideal = best_under_capacity(worth, problem.capacity[live], are_costs=problem.are_costs)
        optimum = _total(worth[ideal])
        # Tasks for which there is no slot are nobody's fault, and neither is rounding.
        if problem.are_costs or np.isfinite(worth).all():
            unclaimed &= (claimants > 0).sum() < ideal.sum()
        else:
            unclaimed &= (worth[claims.sum(axis=1) < problem.capacity[live]] > 0).any(axis=0)
        falls_short = value < optimum - 1e-12 * abs(optimum)
        misplaced = ((claims & ~ideal).any(axis=0) & falls_short) | out_of_reach

    is_tie = not misplaced.any() and problem.capacity is None
    verdict: Verdict
    if (unclaimed | out_of_reach | overloaded).any() or (shared.any() and not is_tie):
        verdict = "invalid"
    elif shared.any():
        verdict = "tied"
    else:
        verdict = "suboptimal" if misplaced.any() else "optimal"
    value, optimum = problem.sign * value + 0.0, problem.sign * optimum + 0.0
    return Judgement(verdict, value, optimum, unclaimed, shared, misplaced, overloaded, impossible)


def _total(worth: Table) -> float:
    return math.fsum(worth[np.isfinite(worth)].tolist())

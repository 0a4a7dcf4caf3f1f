"""Judges one allocation against the true rewards."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from allocsim.scenarios._problem import Problem, Table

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
    impossible: Mask  # no live agent can do it, so it is nobody's fault

    @property
    def wrong(self) -> Mask:
        return self.unclaimed | self.shared | self.misplaced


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

    verdict: Verdict
    if unclaimed.any() or out_of_reach.any() or (shared.any() and misplaced.any()):
        verdict = "invalid"
    elif shared.any():
        verdict = "tied"
    else:
        verdict = "suboptimal" if misplaced.any() else "optimal"
    return Judgement(
        verdict,
        _total(problem.sign * reached),
        _total(problem.sign * best),
        unclaimed,
        shared,
        misplaced,
        impossible,
    )


def _total(worth: Table) -> float:
    return math.fsum(worth[np.isfinite(worth)].tolist()) + 0.0

"""What each agent gets from an allocation, and what Vickrey's auction would charge it."""

import math

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.scenarios._judging.verdict import Mask


def rewards_earned(rewards: Table, claims: Mask) -> list[float]:
    """H of equation (2): each claimed task's reward, less that of the best other claimant."""
    rewards = np.where(np.isfinite(rewards), rewards, 0.0)
    return _sums(rewards - _best_rival(np.where(claims, rewards, -np.inf)), claims)


def second_prices(bids: Table, claims: Mask, *, are_costs: bool) -> list[float]:
    """With costs the bids are negative, and so are the prices: the winner is paid."""
    rivals = _best_rival(bids)
    return _sums(rivals if are_costs else np.maximum(rivals, 0.0), claims)


def _best_rival(values: Table) -> Table:
    """For each agent and task, the largest value among the other agents, or 0 if there is none."""
    second, first = np.sort(np.vstack([values, np.full(values.shape[1], -np.inf)]), axis=0)[-2:]
    rivals = np.where(values == first, second, first)
    return np.where(np.isfinite(rivals), rivals, 0.0)


def _sums(values: Table, claims: Mask) -> list[float]:
    sums = [0.0] * len(values)
    for agent in np.flatnonzero(claims.any(axis=1)).tolist():
        sums[agent] = math.fsum(values[agent, claims[agent]].tolist())
    return sums

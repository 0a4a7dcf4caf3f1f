"""What each agent earns in the paper's games, and could gain by changing its own weights."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._algorithms import floor_of
from allocsim.agents._protocol import Table
from allocsim.scenarios._common import Problem
from allocsim.scenarios._judging import Mask


def margins(f: Table, W: Table) -> Table:
    """Return u of equation (7): each reward less the highest f·w among the other agents."""
    return f - _largest_of_others(f * W, floor=0)  # a whole 0 keeps fractions exact


def deviation_gains(f: Table, W: Table, capacity: NDArray[np.int64] | None = None) -> Table:
    """Return what each agent would gain by its best reply to the others' weights."""
    margin = margins(f, W)
    best_reply = margin > 0
    if capacity is not None:
        # Ranked with its own tasks first among equals, so that a swap of equals gains exactly 0.
        best_reply &= np.lexsort((-W, -margin)).argsort(axis=1) < capacity[:, None]
    return np.asarray(np.maximum(((best_reply - W) * margin).sum(axis=1), 0.0))


def gains_in_run(problem: Problem, values: Table, W: Table, live: NDArray[np.intp]) -> Table:
    """Return each live agent's gain from deviating. A cost plays as its distance from a floor."""
    if not len(live):
        return np.zeros(1)
    rewards, W, floor = problem.as_rewards(values[live]), W[live], 0.0
    if problem.are_costs:
        floor = floor_of(problem.as_rewards(np.vstack([problem.values, values])))
    rewards = np.maximum(rewards, floor)
    if floor and len(np.unique(rewards - floor)) < len(np.unique(rewards)):
        exact: Any = np.frompyfunc(Fraction, 1, 1)  # floats would round some differences away
        rewards, W, floor = exact(rewards), exact(W), exact(floor)
    capacity = None if problem.capacity is None else problem.capacity[live]
    return deviation_gains(rewards - floor, W, capacity).astype(float)


def rewards_earned(rewards: Table, claims: Mask) -> list[float]:
    """Return H of equation (2): each claimed task's reward, less the best other claimant's."""
    rewards = np.where(np.isfinite(rewards), rewards, 0.0)
    return _sums_of_claimed(rewards - _best_rival(np.where(claims, rewards, -np.inf)), claims)


def second_prices(bids: Table, claims: Mask, *, are_costs: bool) -> list[float]:
    """Return what Vickrey's auction charges each agent. With costs, the winner is paid."""
    rivals = _best_rival(bids)
    return _sums_of_claimed(rivals if are_costs else np.maximum(rivals, 0.0), claims)


def _largest_of_others(values: Table, floor: float) -> Table:
    """Return, for each agent and task, the largest of `floor` and the other agents' values."""
    floors = np.full_like(values[0], floor)
    second, first = np.sort(np.vstack([values, floors]), axis=0)[-2:]
    return np.asarray(np.where(values == first, second, first))


def _best_rival(values: Table) -> Table:
    """Return the largest value among the other agents, or 0 where none has one."""
    rivals = _largest_of_others(values, floor=-np.inf)
    return np.where(np.isfinite(rivals), rivals, 0.0)


def _sums_of_claimed(values: Table, claims: Mask) -> list[float]:
    sums = [0.0] * len(values)
    for agent in np.flatnonzero(claims.any(axis=1)).tolist():
        sums[agent] = math.fsum(values[agent, claims[agent]].tolist())
    return sums

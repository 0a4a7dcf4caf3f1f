"""What an agent could gain in the weight game by changing its own weights."""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._algorithms import floor_of
from allocsim.agents._protocol import Table
from allocsim.scenarios._common import Problem


def margins(f: Table, W: Table) -> Table:
    """u of equation (7): each reward less the highest f·w among the other agents."""
    offers = f * W
    second, first = np.sort(np.vstack([offers, np.zeros_like(f[0])]), axis=0)[-2:]
    return f - np.where(offers == first, second, first)


def deviation_gains(f: Table, W: Table, capacity: NDArray[np.int64] | None = None) -> Table:
    margin = margins(f, W)
    best = margin > 0
    if capacity is not None:
        # Ranked with its own tasks first among equals, so that a swap of equals gains exactly 0.
        best &= np.lexsort((-W, -margin)).argsort(axis=1) < capacity[:, None]
    gains: Table = np.maximum(((best - W) * margin).sum(axis=1), 0.0)
    return gains


def gains_in_run(problem: Problem, values: Table, W: Table, live: NDArray[np.intp]) -> Table:
    """Among the live agents. Costs play as their distance from a cost above all."""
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

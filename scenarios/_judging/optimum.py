"""The best allocation under limits on tasks per agent, computed centrally."""

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._protocol import Table


def best_under_capacity(
    rewards: Table, capacity: NDArray[np.int64], *, are_costs: bool
) -> NDArray[np.bool_]:
    """Doing nothing costs least, so with costs it first places as many tasks as can be placed."""
    from scipy.optimize import linear_sum_assignment

    allocation, able = np.zeros(rewards.shape, dtype=bool), np.isfinite(rewards)
    if able.any():
        gains = rewards - (rewards[able].min() if are_costs else 0.0)
        gains[~able] = -(gains[able].max() or 1.0) * (rewards.shape[1] + 1) * are_costs
        agent_of_slot = np.repeat(np.arange(len(rewards)), capacity)
        slots, tasks = linear_sum_assignment(gains[agent_of_slot], maximize=True)
        allocation[agent_of_slot[slots], tasks] = True
    return allocation & able

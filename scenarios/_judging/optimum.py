"""The best allocation under limits on tasks per agent, computed centrally and exactly."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._protocol import Table

_DIGITS = 13
_FINEST = 1074  # every float is a whole multiple of 2^-1074

Indices = NDArray[np.intp]


def as_written(rewards: Table) -> Table:
    """Scale short decimals to whole numbers, so that 0.1 + 0.2 ties with 0.3.

    A table that needs more than 13 digits at one scale is left as it is: each float is then taken
    at its exact binary value.
    """
    able = np.isfinite(rewards)
    distinct, places = np.unique(rewards[able], return_inverse=True)
    if not distinct.any():
        return rewards
    shift = _DIGITS - 1 - math.floor(math.log10(np.abs(distinct).max()))
    half = shift // 2  # 10 ** shift itself could overflow
    wholes = np.round(distinct * 10.0**half * 10.0 ** (shift - half)).astype(np.int64)
    if [float(f"{whole}e{-shift}") for whole in wholes] != distinct.tolist():
        return rewards
    scaled = rewards.copy()
    scaled[able] = (wholes // np.gcd.reduce(wholes))[places]
    return scaled


def best_under_capacity(
    rewards: Table, capacity: NDArray[np.int64], *, are_costs: bool
) -> NDArray[np.bool_]:
    """Return an optimal allocation, as a mask of agents × tasks.

    Doing nothing costs least, so with costs it first places as many tasks as can be placed.
    """
    from scipy.optimize import linear_sum_assignment

    (agents, tasks), able = rewards.shape, np.isfinite(rewards)
    reach = 2 * (tasks + 1) * (np.abs(rewards[able]).max(initial=0.0) or 1.0)
    left_over = -reach if are_costs else 0.0
    agent_of_slot = np.repeat(np.arange(agents), capacity)
    slots, placed = linear_sum_assignment(
        np.where(able, rewards, left_over)[agent_of_slot], maximize=True
    )
    owners = np.full(tasks, agents)  # one more agent holds the tasks that are left over
    owners[placed] = np.where(able[agent_of_slot[slots], placed], agent_of_slot[slots], agents)

    is_rounded = reach * tasks > 2**52 or (rewards != rewards.round()).any()
    if is_rounded:
        everyone = np.vstack([rewards, np.full(tasks, left_over)])
        while moves := _gainful_cycle(everyone, np.append(capacity, tasks + 1), owners):
            owners[list(moves)] = list(moves.values())
    allocation: NDArray[np.bool_] = np.arange(agents)[:, None] == owners
    return allocation


def _gainful_cycle(rewards: Table, capacity: NDArray[np.int64], owners: Indices) -> dict[int, int]:
    """Return new owners for some tasks that raise the total, or none if it is the optimum.

    This is Bellman–Ford over the agents, in whole numbers. An edge hands a task to another agent,
    or, from an agent with a free slot, hands on nothing. Floats only rule out hopeless edges.
    """
    agents = len(rewards)
    gain, rough_gain = [0] * agents, np.zeros(agents)
    reached_from: dict[int, tuple[int, int | None]] = {}
    waiting = dict.fromkeys(range(agents))
    while waiting:
        giver = next(iter(waiting))
        del waiting[giver]
        path = [giver]
        while path[-1] in reached_from:
            path.append(reached_from[path[-1]][0])
        held = np.flatnonzero(owners == giver)
        for taker, task in _promising(rewards, rough_gain, giver, held, int(capacity[giver])):
            total = gain[giver]
            if task is not None:
                total += _exact(rewards[taker, task]) - _exact(rewards[giver, task])
            if total > gain[taker]:
                gain[taker], rough_gain[taker] = total, total / 2**_FINEST
                reached_from[taker], waiting[taker] = (giver, task), None
                if taker in path:
                    cycle = path[: path.index(taker) + 1]
                    takers = {reached_from[agent][1]: agent for agent in cycle}
                    return {moved: agent for moved, agent in takers.items() if moved is not None}
    return {}


def _promising(
    rewards: Table, gain: Table, giver: int, held: Indices, capacity: int
) -> Iterator[tuple[int, int | None]]:
    """Yield each (taker, task) whose handover could raise the taker's gain, but for rounding."""
    tasks: list[int | None] = held.tolist()
    if len(held) < capacity:
        tasks.append(None)  # a free slot
    edges = np.zeros((len(rewards), len(tasks)))
    edges[:, : len(held)] = rewards[:, held] - rewards[giver, held]
    best = edges.max(axis=1, initial=-np.inf)
    rounding = 1e-15 * (abs(gain[giver]) + np.abs(gain) + np.nan_to_num(np.abs(best), posinf=0))
    could_gain = gain[giver] + best + rounding > gain
    for taker, place in np.argwhere(could_gain[:, None] & (edges == best[:, None])).tolist():
        yield taker, tasks[place]


def _exact(number: float) -> int:
    """Return a float as a whole multiple of the finest step that floats have."""
    numerator, denominator = number.as_integer_ratio()
    return numerator << (_FINEST + 1 - denominator.bit_length())

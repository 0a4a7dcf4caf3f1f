"""The paper's games and theorems, as functions.

`f` holds the rewards and `W` the weights, both agents × tasks. A strategy of the partition game is
a table of 0 and 1, on which the utilities of the two games agree; so the functions on `W` serve
both. Agents are counted from 0. Every function raises `InputError` for a table of the wrong shape,
a reward below 0, or a weight outside 0 to 1.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from allocsim.agents._algorithms import largest_alpha, least_gap, steps_to_settle, ticks_to_settle
from allocsim.agents._protocol import LARGEST, Table
from allocsim.scenarios._common import InputError
from allocsim.scenarios._summary import deviation_gains, margins

__all__ = [
    "best_response",
    "claims",
    "constant_steps",
    "equilibria",
    "gains",
    "is_equilibrium",
    "optimal_partitions",
    "partition_utilities",
    "step_bound",
    "weight_utilities",
]

_Groups = list[tuple[int, ...]]
_MOST_LISTED = 100_000
_MOST_CELLS = 100_000_000


def claims(W: ArrayLike) -> NDArray[np.bool_]:
    """Find the tasks that each agent claims: C(W) of equation (4).

    Args:
        W: The weights, agents × tasks.

    Returns:
        A table that is true where the weight is 1.
    """
    return np.asarray(_table(W, "W", most=1) == 1)


def partition_utilities(f: ArrayLike, V: ArrayLike) -> Table:
    """Evaluate strategies of the partition game, by equation (2).

    Args:
        f: The rewards, agents × tasks.
        V: The strategies, agents × tasks: true where an agent takes a task.

    Returns:
        Each agent's utility H.

    Raises:
        InputError: If `V` holds anything but 0 and 1.
    """
    f, V = _tables(f, V)
    if not np.isin(V, (0, 1)).all():
        raise InputError("V must hold only 0 and 1; use claims(W) to get it from weights")
    return weight_utilities(f, V)


def weight_utilities(f: ArrayLike, W: ArrayLike) -> Table:
    """Evaluate strategies of the weight game, by equation (3).

    Args:
        f: The rewards, agents × tasks.
        W: The weights, agents × tasks.

    Returns:
        Each agent's utility U.
    """
    f, W = _tables(f, W)
    return np.asarray((margins(f, W) * W).sum(axis=1))


def best_response(f: ArrayLike, W: ArrayLike, agent: int) -> Table:
    """Find the weights that serve one agent best, while the others keep theirs.

    Args:
        f: The rewards, agents × tasks.
        W: The weights, agents × tasks.
        agent: The agent that responds.

    Returns:
        Its weight for each task. Where it is indifferent, it keeps the one that it has.

    Raises:
        InputError: If there is no such agent.

    Example:
        >>> from allocsim.scenarios import games
        >>> games.best_response([[3, 1], [2, 4]], W=[[1, 1], [0, 0]], agent=1).tolist()
        [0.0, 1.0]
    """
    f, W = _tables(f, W)
    if not 0 <= agent < len(f):
        raise InputError(f"agent must be from 0 to {len(f) - 1}, not {agent}")
    margin = margins(f, W)[agent]
    return np.asarray(np.where(margin == 0, W[agent], margin > 0))


def gains(f: ArrayLike, W: ArrayLike) -> Table:
    """Work out how much each agent could gain by deviating alone.

    Args:
        f: The rewards, agents × tasks.
        W: The weights, agents × tasks.

    Returns:
        Each agent's gain, which is 0 if its weights are a best response.
    """
    return deviation_gains(*_tables(f, W))


def is_equilibrium(f: ArrayLike, W: ArrayLike) -> bool:
    """Test for a Nash equilibrium.

    Args:
        f: The rewards, agents × tasks.
        W: The weights, agents × tasks.

    Returns:
        Whether no agent can gain by deviating alone.

    Example:
        >>> from allocsim.scenarios import games
        >>> games.is_equilibrium([[3, 1], [2, 4]], W=[[1, 0], [0, 1]])
        True
    """
    return not gains(f, W).any()


def equilibria(f: ArrayLike) -> list[NDArray[np.bool_]]:
    """List the equilibria of the partition game (Lemma 4.1).

    They are also C(W) of the weight game's equilibria, in which a best agent that does not claim
    a task may give it any weight below 1 (Lemma 4.2).

    Args:
        f: The rewards, agents × tasks.

    Returns:
        A table for each, which is true where an agent takes a task.

    Raises:
        InputError: If there are over 100,000 of them, or over 100 million cells in all.
    """
    f = _table(f, "f")
    # A task that is worth nothing to anyone, which the paper rules out, may also go unclaimed.
    fewest = (f.max(axis=0) > 0).astype(int).tolist()
    tasks = list(zip(_best_agents(f), fewest, strict=True))
    count = math.prod(2 ** len(best) - least for best, least in tasks)
    return _all_combinations(f, (_subsets(best, least) for best, least in tasks), count)


def optimal_partitions(f: ArrayLike) -> list[NDArray[np.bool_]]:
    """List the solutions of problem (1), which give each task to one of its best agents.

    Args:
        f: The rewards, agents × tasks.

    Returns:
        A table for each, which is true where an agent takes a task.

    Raises:
        InputError: If there are over 100,000 of them, or over 100 million cells in all.
    """
    f = _table(f, "f")
    best = _best_agents(f)
    singles: Iterator[_Groups] = ([(agent,) for agent in agents] for agents in best)
    return _all_combinations(f, singles, math.prod(map(len, best)))


def step_bound(f: ArrayLike, gamma: ArrayLike) -> int:
    """Bound the steps after which PBRAG is at its equilibrium (Theorem 5.3).

    Args:
        f: The rewards, agents × tasks.
        gamma: The step size γ, or an array of them, of which the least counts.

    Returns:
        2⌈1/(γδ)⌉, where δ is the least lead of a task's best agent over the next.

    Raises:
        InputError: If γ is not above 0, there is only one agent, or a task has two best agents.
    """
    f = _table(f, "f")
    least = float(np.min(np.asarray(gamma, dtype=float)))
    if len(f) < 2 or any(len(agents) > 1 for agents in _best_agents(f)):
        raise InputError("Theorem 5.3 needs two agents or more, and one best agent for each task")
    if not least > 0:
        raise InputError("gamma must be above 0")
    return steps_to_settle(least, least_gap(f))


def constant_steps(f: ArrayLike, d: int, epsilon: float, nu: float) -> tuple[Table, int]:
    """Choose the constant steps and the period of d-PBRAG (Theorem 6.3).

    Args:
        f: The rewards, agents × tasks.
        d: The diameter of the graph, 1 or more.
        epsilon: The theorem's ε, between 0 and 1.
        nu: The theorem's ν, between 0 and 1.

    Returns:
        The largest α for each task, and the least period T in ticks.

    Raises:
        InputError: If a parameter is out of range, or all agents have the same reward for a task.
    """
    f = _table(f, "f")
    if not (0 < epsilon < 1 and 0 < nu < 1 and d >= 1):
        raise InputError("epsilon and nu must be between 0 and 1, and d must be 1 or more")
    if not np.ptp(f, axis=0).all():
        raise InputError("Theorem 6.3 needs some agents to differ on each task (Assumption 3.2)")
    alpha = largest_alpha(f, d, epsilon)
    return alpha, 2 * d + 1 + ticks_to_settle(f, float(alpha.min()), nu)


def _table(values: ArrayLike, name: str, most: float = LARGEST) -> Table:
    try:
        table = np.asarray(values, dtype=float)
    except (ValueError, TypeError):
        table = np.empty(0)
    if table.ndim != 2 or not table.size or not ((table >= 0) & (table <= most)).all():
        raise InputError(f"{name} must be a table, agents × tasks, of numbers from 0 to {most:g}")
    return table


def _tables(f: ArrayLike, W: ArrayLike) -> tuple[Table, Table]:
    f, W = _table(f, "f"), _table(W, "W", most=1)
    if f.shape != W.shape:
        raise InputError(f"f has the shape {f.shape}, but the strategies have {W.shape}")
    return f, W


def _best_agents(f: Table) -> list[list[int]]:
    return [np.flatnonzero(column == column.max()).tolist() for column in f.T]


def _subsets(agents: list[int], least: int) -> _Groups:
    sizes = range(least, len(agents) + 1)
    return [group for size in sizes for group in itertools.combinations(agents, size)]


def _all_combinations(f: Table, choices: Iterator[_Groups], count: int) -> list[NDArray[np.bool_]]:
    """Return a table for each of the `count` ways to pick one of each task's groups of agents."""
    if count > _MOST_LISTED or count * f.size > _MOST_CELLS:
        limit = f"the limit of {_MOST_LISTED:,} tables or {_MOST_CELLS:,} cells"
        raise InputError(f"the list would pass {limit}; test single strategies with is_equilibrium")
    tables = []
    for groups in itertools.product(*choices):
        tables.append(np.zeros(f.shape, dtype=bool))
        for task, group in enumerate(groups):
            tables[-1][group, task] = True
    return tables

"""The paper's games and theorems, as functions.

`f` holds the rewards and `W` the weights, both agents × tasks. A strategy of the partition game is
a table of 0 and 1, on which the utilities of the two games agree; so the functions on `W` serve
both. Agents are counted from 0.
"""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from allocsim.agents._algorithms import largest_alpha, least_gap, steps_to_settle, ticks_to_settle
from allocsim.agents._protocol import LARGEST, Table
from allocsim.scenarios._common import InputError
from allocsim.scenarios._judging import deviation_gains, margins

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

_MOST_LISTED = 100_000
_MOST_CELLS = 100_000_000


def claims(W: ArrayLike) -> NDArray[np.bool_]:
    """C(W), equation (4): true where the weight is 1."""
    claimed: NDArray[np.bool_] = _table(W, "W", most=1) == 1
    return claimed


def partition_utilities(f: ArrayLike, V: ArrayLike) -> Table:
    """Each agent's H, equation (2). `V` is true where an agent takes a task."""
    f, V = _tables(f, V)
    if not np.isin(V, (0, 1)).all():
        raise InputError("V must hold only 0 and 1; use claims(W) to get it from weights")
    return weight_utilities(f, V)


def weight_utilities(f: ArrayLike, W: ArrayLike) -> Table:
    """Each agent's U, equation (3)."""
    f, W = _tables(f, W)
    utilities: Table = (margins(f, W) * W).sum(axis=1)
    return utilities


def best_response(f: ArrayLike, W: ArrayLike, agent: int) -> Table:
    """The weights that serve `agent` best. Where it is indifferent, it keeps those that it has."""
    f, W = _tables(f, W)
    if not 0 <= agent < len(f):
        raise InputError(f"agent must be from 0 to {len(f) - 1}, not {agent}")
    margin = margins(f, W)[agent]
    response: Table = np.where(margin == 0, W[agent], margin > 0)
    return response


def gains(f: ArrayLike, W: ArrayLike) -> Table:
    """What each agent could gain by deviating alone."""
    return deviation_gains(*_tables(f, W))


def is_equilibrium(f: ArrayLike, W: ArrayLike) -> bool:
    """Whether no agent can gain by deviating alone: a Nash equilibrium."""
    return not gains(f, W).any()


def equilibria(f: ArrayLike) -> list[NDArray[np.bool_]]:
    """The equilibria of the partition game (Lemma 4.1), if there are at most 100,000.

    They are also C(W) of the weight game's equilibria, in which a best agent that does not claim
    a task may give it any weight below 1 (Lemma 4.2).
    """
    f = _table(f, "f")
    best = _best_agents(f)
    # A task that is worth nothing to anyone, which the paper rules out, may also go unclaimed.
    fewest = (f.max(axis=0) > 0).astype(int).tolist()
    _check_count(
        f, math.prod(2 ** len(agents) - least for agents, least in zip(best, fewest, strict=True))
    )
    choices = [
        [
            group
            for size in range(least, len(agents) + 1)
            for group in itertools.combinations(agents, size)
        ]
        for agents, least in zip(best, fewest, strict=True)
    ]
    return _all_combinations(f, choices)


def optimal_partitions(f: ArrayLike) -> list[NDArray[np.bool_]]:
    """The solutions of problem (1), if there are at most 100,000."""
    f = _table(f, "f")
    best = _best_agents(f)
    _check_count(f, math.prod(map(len, best)))
    return _all_combinations(f, [[(agent,) for agent in agents] for agents in best])


def step_bound(f: ArrayLike, gamma: ArrayLike) -> int:
    """Theorem 5.3: PBRAG is at its equilibrium after 2⌈1/(γδ)⌉ steps, for the least γ given."""
    f, least = _table(f, "f"), float(np.min(np.asarray(gamma, dtype=float)))
    if len(f) < 2 or any(len(agents) > 1 for agents in _best_agents(f)):
        raise InputError("Theorem 5.3 needs two agents or more, and one best agent for each task")
    if not least > 0:
        raise InputError("gamma must be above 0")
    return steps_to_settle(least, least_gap(f))


def constant_steps(f: ArrayLike, d: int, epsilon: float, nu: float) -> tuple[Table, int]:
    """Theorem 6.3: the largest α for each task, and the least period T, for the diameter d."""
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


def _check_count(f: Table, count: int) -> None:
    if count > _MOST_LISTED or count * f.size > _MOST_CELLS:
        raise InputError(
            f"the list would pass the limit of {_MOST_LISTED:,} tables or {_MOST_CELLS:,} cells; "
            "test single strategies with is_equilibrium"
        )


def _all_combinations(f: Table, choices: list[list[tuple[int, ...]]]) -> list[NDArray[np.bool_]]:
    tables = []
    for groups in itertools.product(*choices):
        tables.append(np.zeros(f.shape, dtype=bool))
        for task, group in enumerate(groups):
            tables[-1][group, task] = True
    return tables

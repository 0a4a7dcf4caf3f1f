"""The paper's dynamics and the bounds of its theorems, under its own symbols and numbers.

Each value is one agent's row, or a table with a row for every agent. A name that ends in `_heard`
has one more axis in front, over the agent itself and the in-neighbours that it heard.
"""

import math

import numpy as np

from allocsim.agents._protocol import LARGEST, Row, Table

# numpy takes these faster than Python's own numbers.
ZERO, ONE, TWO, NONE = (np.array(number, np.float64) for number in (0, 1, 2, -np.inf))


def project(w: Row) -> Row:
    """Return [w]₀¹, the weights held between 0 and 1."""
    return np.minimum(np.maximum(w, ZERO), ONE)


def max2(values: Table) -> Row:
    """Return the second largest distinct value along the first axis, or else the only one."""
    largest, least = np.maximum.reduce(values), np.minimum.reduce(values)
    second: Row = np.maximum.reduce(np.where(values < largest, values, least))
    return second


def pbrag_w(w: Row, gamma: Row, f: Row, others_fw: Table) -> Row:
    """Return PBRAG's next weights, by (7) and (8)."""
    u = f - np.maximum.reduce(others_fw, initial=0.0)
    return project(w + gamma * u)


def next_w(w: Row, gamma: Row | float, z: Row, M: Row, S: Row, ticks: int = 1) -> Row:
    """Return the weights by (11a), after some ticks in which nothing else changes."""
    step = gamma * (z - (M + S) / TWO)
    return project(w + step if ticks == 1 else _repeated(w, step, ticks))


def next_M(M_heard: Table) -> Row:
    """Return the next M, by (11b)."""
    M: Row = np.maximum.reduce(M_heard)
    return M


def next_S(S_heard: Table, M: Row, e: Row) -> Row:
    """Return the next S, by (11c)."""
    return max2(np.concatenate((S_heard, M[None], e[None])))


def _repeated(w: Row, step: Row, ticks: int) -> Row:
    """Add the step to w once for each tick, so that every sum rounds as it would at its tick.

    A weight moves only one way, so it is enough to project it once, afterwards.
    """
    w = w.copy()
    step = np.clip(step, -ONE, ONE)
    if (project(w + step) != w).any():
        for _ in range(ticks):
            w += step
    return w


def least_gap(f: Table) -> float:
    """Return δ, the least distance from a task's best reward to the next distinct one."""
    best = f.max(axis=0)
    second = np.where(f < best, f, -np.inf).max(axis=0)
    return float((best - second).min())


def steps_to_settle(gamma: float, delta: float) -> int:
    """Return 2⌈1/(γδ)⌉, the most steps that PBRAG takes by Theorem 5.3."""
    return 2 * max(1, math.ceil(1 / max(gamma * delta, 1 / LARGEST)))


def largest_alpha(f: Table, d: int, epsilon: float) -> Table:
    """Return Theorem 6.3's α = ε/(2dΔ) for each task, where Δ is the spread of its rewards."""
    delta = np.ptp(f, axis=0)
    delta[delta == 0] = delta.max() or 1.0  # such a task moves no weight, so any α serves it
    alpha: Table = epsilon / (2 * max(d, 1) * delta)
    return alpha


def ticks_to_settle(f: Table, alpha: float, nu: float) -> int:
    """Return the least whole number above 1/(αμ). Theorem 6.3's T is 2d + 1 plus this."""
    mu = (1 - nu) * least_gap(f) / 2
    return math.floor(1 / max(alpha * mu, 1 / LARGEST)) + 1


def floor_of(negated_costs: Table) -> float:
    """Return a reward below all others, which is to costs what 0 is to the paper's rewards."""
    finite = negated_costs[np.isfinite(negated_costs)]
    least = float(finite.min())
    if least < 0:
        return 2 * least
    spread = float(finite.max()) - least
    return -spread if spread else -1.0

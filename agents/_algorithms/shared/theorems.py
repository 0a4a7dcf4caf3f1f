"""The bounds of the paper's Theorems 5.3 and 6.3, on tables that are already checked."""

import math

import numpy as np

from allocsim.agents._protocol import LARGEST, Table


def least_gap(f: Table) -> float:
    """δ: the least distance from a task's best reward to its second largest distinct one."""
    best = f.max(axis=0)
    return float((best - np.where(f < best, f, -np.inf).max(axis=0)).min())


def steps_to_settle(gamma: float, delta: float) -> int:
    """Theorem 5.3's 2⌈1/(γδ)⌉."""
    return 2 * max(1, math.ceil(1 / max(gamma * delta, 1 / LARGEST)))


def largest_alpha(f: Table, d: int, epsilon: float) -> Table:
    """α = ε/(2dΔ) for each task. A task with Δ = 0 moves no weight, so any α serves it."""
    delta = np.ptp(f, axis=0)
    delta[delta == 0] = delta.max() or 1.0
    alpha: Table = epsilon / (2 * max(d, 1) * delta)
    return alpha


def ticks_to_settle(f: Table, alpha: float, nu: float) -> int:
    """The least whole number above 1/(αμ). Theorem 6.3's T is 2d + 1 plus this."""
    mu = (1 - nu) * least_gap(f) / 2
    return math.floor(1 / max(alpha * mu, 1 / LARGEST)) + 1


def floor_of(negated_costs: Table) -> float:
    """A reward below all others. The paper's rewards are not negative, so costs count from here."""
    finite = negated_costs[np.isfinite(negated_costs)]
    least = float(finite.min())
    return 2 * least if least < 0 else (least - float(finite.max()) or -1.0)

"""From the [algorithm] section to d-PBRAG's step sizes. Theorem 6.3 gives the constant ones."""

import math
from dataclasses import replace

import numpy as np

from allocsim.agents._steps import LARGEST, Sequence, Steps
from allocsim.scenarios._errors import SettingError, blaming
from allocsim.scenarios._problem import Problem, Table
from allocsim.scenarios._rewards import spread
from allocsim.scenarios._scenario import Scenario

DEFAULT_ALPHA, DEFAULT_BETA = "10^-(k+1)", "10^k"


def largest_alpha(f: Table, d: int, epsilon: float) -> Table:
    """α = ε/(2dΔ) for each task. A task with Δ = 0 moves no weight, so any α serves it."""
    delta = np.ptp(f, axis=0)
    delta[delta == 0] = delta.max() or 1.0
    alpha: Table = epsilon / (2 * max(d, 1) * delta)
    return alpha


def ticks_to_settle(f: Table, alpha: float, nu: float) -> int:
    """The least whole number above 1/(αμ). Theorem 6.3's T is 2d + 1 plus this."""
    best = f.max(axis=0)
    gaps = best - np.where(f < best, f, -np.inf).max(axis=0)
    mu = (1 - nu) * float(gaps.min()) / 2
    return math.floor(1 / max(alpha * mu, 1 / LARGEST)) + 1


def build_steps(scenario: Scenario, problem: Problem, d: int) -> tuple[list[Steps], int]:
    """Each agent's steps, and the ticks that they need after the window."""
    settings = scenario.settings.algorithm
    scale = spread(scenario, ("algorithm", "scale"), settings.scale, problem)
    if not scale.all():
        raise SettingError("algorithm.scale", "a step cannot be 0; give positive numbers")
    ticks_after_window = 2
    if settings.steps == "vanishing":
        steps = Steps(
            Sequence(settings.alpha or DEFAULT_ALPHA), Sequence(settings.beta or DEFAULT_BETA)
        )
        for name, sequence in (("alpha", steps.alpha), ("beta", steps.beta)):
            with blaming(("algorithm", name)):
                if getattr(settings, name) is not None:
                    for k in range(min(scenario.settings.periods, 10_000) + 1):
                        sequence(k)
    else:
        if settings.beta is not None:
            raise SettingError("algorithm.beta", "constant steps have no beta; remove it")
        if "k" in (settings.alpha or ""):
            raise SettingError(
                "algorithm.alpha", "constant steps cannot depend on k; give a number"
            )
        f = np.maximum(problem.as_rewards(problem.values), 0.0)
        alpha = (
            Sequence(settings.alpha)(0) if settings.alpha else largest_alpha(f, d, settings.epsilon)
        )
        scale = np.minimum(scale * np.minimum(alpha, LARGEST), LARGEST)
        steps = Steps(Sequence("1"), Sequence("1"))
        ticks_after_window = ticks_to_settle(f, float(scale.min()), settings.nu)
    if scale.min() == scale.max():
        return [replace(steps, scale=float(scale.min()))] * len(scale), ticks_after_window
    return [replace(steps, scale=row.copy()) for row in scale], ticks_after_window

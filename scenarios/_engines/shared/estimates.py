"""From a plan to what its agents see of their rewards."""

from collections.abc import Callable
from typing import Any

import numpy as np

from allocsim.agents._protocol import Row, Table
from allocsim.agents._task import DampedCosine, NoisyMean, Recorded, RewardStream
from allocsim.network._base import stream
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._settings import Rewards


def estimate_rng(plan: Plan, agent: str) -> np.random.Generator:
    return stream(plan.settings.seed, "estimate", agent)


def reward_stream(plan: Plan, f: Row, errors: Table | None, rng: Callable[[], Any]) -> RewardStream:
    """For one agent's row `f`, or for a table. `errors` has one of those for each sample."""
    errors = None if errors is None else plan.problem.sign * errors
    return stream_of(plan.estimate, plan.settings.rewards, f, errors, rng)


def stream_of(
    estimate: str, rewards: Rewards, f: Row, errors: Table | None, rng: Callable[[], Any]
) -> RewardStream:
    if estimate == "exact":
        return RewardStream(f)
    if estimate == "recorded" and errors is not None:
        return Recorded(f, errors, rewards.ticks_per_sample)
    if estimate == "damped-cosine":
        return DampedCosine(f, rng())
    return NoisyMean(f, rng(), rewards.noise)

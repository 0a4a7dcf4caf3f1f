"""The world of a table: its true rewards, and what each agent sees of its own."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from allocsim.agents._protocol import Algorithm, Row, Table
from allocsim.agents._task import DampedCosine, NoisyMean, Recorded, RewardStream
from allocsim.network._base import stream
from allocsim.scenarios._engines.shared.world import Equipment, Observers, World
from allocsim.scenarios._judging import TableReferee
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._settings import Rewards


class TableWorld(World):
    """A world in which nothing happens but the faults."""

    def __init__(self, plan: Plan, observers: Observers) -> None:
        super().__init__(plan, observers)
        self.referee = TableReferee(plan, self.faults.values)

    def equip(self, agent: int, algorithm: type[Algorithm]) -> Equipment:
        problem = self.plan.problem
        f = problem.as_rewards(problem.values[agent])
        errors = None if problem.sample_errors is None else problem.sample_errors[agent]
        rng = partial(estimate_rng, self.plan, problem.agents[agent])
        return Equipment(reward_stream(self.plan, f, errors, rng), algorithm)


def estimate_rng(plan: Plan, agent: str) -> np.random.Generator:
    return stream(plan.settings.seed, "estimate", agent)


def reward_stream(plan: Plan, f: Row, errors: Table | None, rng: Callable[[], Any]) -> RewardStream:
    """Return the plan's estimates of `f`, a row or a table. `errors` has one for each sample."""
    errors = None if errors is None else plan.problem.sign * errors
    return stream_of(plan.estimate, plan.settings.rewards, f, errors, rng)


def stream_of(
    estimate: str, rewards: Rewards, f: Row, errors: Table | None, rng: Callable[[], Any]
) -> RewardStream:
    """Return the stream that `estimate` names. `rng` is called only if it needs chance."""
    if estimate == "exact":
        return RewardStream(f)
    if estimate == "recorded" and errors is not None:
        return Recorded(f, errors, rewards.ticks_per_sample)
    if estimate == "damped-cosine":
        return DampedCosine(f, rng())
    return NoisyMean(f, rng(), rewards.noise)

"""All that an agent is given at its start."""

import copy
import math

from allocsim.agents._protocol import Briefing
from allocsim.agents._task import (
    Agent,
    AgentConfig,
    DampedCosine,
    NoisyMean,
    Recorded,
    RewardStream,
)
from allocsim.network._base import Log, stream
from allocsim.network._links import Port
from allocsim.scenarios._planning import Plan


def build_agent(plan: Plan, index: int, port: Port, log: Log) -> Agent:
    settings, timing, problem, clock = plan.settings, plan.timing, plan.problem, plan.clocks[index]
    own_ticks = timing.tick / clock.tick  # an agent knows its tick's length, but not its drift
    # A user's own options may be mutable, so each agent gets a copy.
    users = {} if plan.is_built_in else copy.deepcopy(settings.algorithm.options)
    me = Briefing(
        name=log.owner,
        index=index,
        agents=len(problem.agents),
        tasks=len(problem.tasks),
        capacity=int(problem.slots[index]),
        crossing=math.ceil(
            (plan.latency.crossing + plan.latency.skew) * (1 + plan.latency.drift) * own_ticks
        ),
        window=math.ceil(timing.window * own_ticks),
        initial_weights=plan.initial_weights[index].copy(),
        options={**plan.options[index], **users},
        random=stream(settings.seed, "algorithm", log.owner),
    )
    config = AgentConfig(
        clock=clock,
        period=timing.period * own_ticks,
        grace=timing.grace * own_ticks,
        accept_stale=settings.algorithm.stale == "accept",
        heartbeat=settings.algorithm.ticks_between_repeats,
        may_run_ahead=plan.is_built_in,
    )
    algorithm = (plan.is_built_in and plan.profile.optimized) or plan.algorithm
    return Agent(algorithm, me, config, _reward_stream(plan, index), port, log, problem.tasks)


def _reward_stream(plan: Plan, index: int) -> RewardStream:
    rewards, f = plan.settings.rewards, plan.problem.as_rewards(plan.problem.values[index])
    if plan.estimate == "exact":
        return RewardStream(f)
    if plan.estimate == "recorded" and (errors := plan.problem.sample_errors) is not None:
        return Recorded(f, plan.problem.sign * errors[index], rewards.ticks_per_sample)
    rng = stream(plan.settings.seed, "estimate", plan.problem.agents[index])
    if plan.estimate == "damped-cosine":
        return DampedCosine(f, rng)
    return NoisyMean(f, rng, rewards.noise)

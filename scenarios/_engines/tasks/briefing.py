"""All that an agent is given at its start."""

import copy
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from allocsim.agents._protocol import Algorithm, Briefing
from allocsim.agents._task import Agent, AgentConfig, Cockpit, Pilot, RewardStream
from allocsim.network._base import Log, stream
from allocsim.network._links import Port
from allocsim.scenarios._engines.missions import World
from allocsim.scenarios._engines.shared import estimate_rng, reward_stream
from allocsim.scenarios._planning import Plan


def brief(plan: Plan, index: int) -> Briefing:
    settings, problem, latency = plan.settings, plan.problem, plan.latency
    name, own_ticks = problem.agents[index], _own_ticks(plan, index)
    # A user's own options may be mutable, so each agent gets a copy.
    users = {} if plan.roles[index].is_built_in else copy.deepcopy(settings.algorithm.options)
    return Briefing(
        name=name,
        index=index,
        agents=len(problem.agents),
        tasks=len(problem.tasks),
        capacity=int(problem.slots[index]),
        crossing=math.ceil((latency.crossing + latency.skew) * (1 + latency.drift) * own_ticks),
        window=math.ceil(plan.timing.window * own_ticks),
        initial_weights=plan.initial_weights[index].copy(),
        options={**plan.options[index], **users},
        random=stream(settings.seed, "algorithm", name),
    )


def config_of(plan: Plan, index: int) -> AgentConfig:
    settings, own_ticks = plan.settings, _own_ticks(plan, index)
    return AgentConfig(
        clock=plan.clocks[index],
        period=plan.timing.period * own_ticks if plan.timing.has_resets else math.inf,
        claims_at_once=plan.mission is not None or not plan.timing.has_resets,
        grace=plan.timing.grace * own_ticks,
        accept_stale=settings.algorithm.stale == "accept",
        heartbeat=settings.algorithm.ticks_between_repeats,
        may_run_ahead=plan.is_built_in
        and plan.timing.has_resets
        and plan.radio is None
        and plan.mission is None
        and not plan.profile.addresses_messages,
    )


def build_agent(plan: Plan, index: int, port: Port, log: Log, world: World | None = None) -> Agent:
    problem, role = plan.problem, plan.roles[index]
    algorithm = (plan.is_built_in and role.profile.optimized) or role.algorithm
    make: Callable[[Briefing], Algorithm] = algorithm
    if world is None:
        errors = None if problem.sample_errors is None else problem.sample_errors[index]
        f, rng = problem.as_rewards(problem.values[index]), partial(estimate_rng, plan, log.owner)
        rewards = reward_stream(plan, f, errors, rng)
    else:
        rewards = RewardStream(np.full(len(problem.tasks), -np.inf))
        cockpit = Cockpit(
            algorithm=algorithm,
            body=world.bodies[index],
            rewards=rewards,
            time_scale=world.mission.time_scale,
            task_names=problem.tasks,
            has_periods=plan.timing.has_resets,
        )
        make = partial(Pilot, cockpit)
    me, config = brief(plan, index), config_of(plan, index)
    return Agent(make, me, config, rewards, port, log, problem.tasks)


def _own_ticks(plan: Plan, index: int) -> float:
    """In one of the scenario's. An agent knows its tick's length, but not its drift."""
    return plan.timing.tick / plan.clocks[index].tick

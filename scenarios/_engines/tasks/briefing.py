"""What a run starts from: its world, and all that each agent is given."""

import copy
import math

from allocsim.agents._protocol import Briefing
from allocsim.agents._task import Agent, AgentConfig
from allocsim.network._base import stream
from allocsim.network._links import Port
from allocsim.scenarios._engines.missions import MissionWorld
from allocsim.scenarios._engines.shared import Observers, TableWorld, World
from allocsim.scenarios._planning import MissionKind, Plan


def world_of(plan: Plan, observers: Observers) -> World:
    if isinstance(plan.kind, MissionKind):
        return MissionWorld(plan, observers)
    return TableWorld(plan, observers)


def brief(plan: Plan, index: int) -> Briefing:
    """Return the `me` that an agent's algorithm gets."""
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
        crossing=math.ceil(plan.timing.crossing * (1 + latency.drift) * own_ticks),
        window=math.ceil(plan.timing.window * own_ticks),
        initial_weights=plan.initial_weights[index].copy(),
        options={**plan.options[index], **users},
        random=stream(settings.seed, "algorithm", name),
    )


def config_of(plan: Plan, index: int) -> AgentConfig:
    """Return how an agent runs, whatever its algorithm."""
    timing, own_ticks = plan.timing, _own_ticks(plan, index)
    claims_at_once = plan.kind.claims_at_once or not timing.has_resets
    only_broadcasts = plan.is_built_in and not plan.profile.addresses_messages
    return AgentConfig(
        clock=plan.clocks[index],
        period=timing.period * own_ticks if timing.has_resets else math.inf,
        claims_at_once=claims_at_once,
        grace=timing.grace * own_ticks,
        accept_stale=plan.settings.algorithm.stale == "accept",
        heartbeat=plan.settings.algorithm.ticks_between_repeats,
        may_run_ahead=only_broadcasts and not claims_at_once and plan.radio is None,
    )


def build_agent(world: World, index: int, port: Port) -> Agent:
    plan, role = world.plan, world.plan.roles[index]
    optimized = role.profile.optimized if plan.is_built_in else None
    rewards, make_algorithm = world.equip(index, optimized or role.algorithm)
    me, config = brief(plan, index), config_of(plan, index)
    return Agent(make_algorithm, me, config, rewards, port, world.logs[index], plan.problem.tasks)


def _own_ticks(plan: Plan, index: int) -> float:
    """Return the agent's ticks in one of the scenario's, as it would count them without drift."""
    return plan.timing.tick / plan.clocks[index].tick

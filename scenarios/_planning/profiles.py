"""Shows a scenario to its algorithm's profile, and asks what the algorithm needs."""

import itertools
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from allocsim.agents._algorithms import BUILT_IN, profile_of
from allocsim.agents._protocol import Algorithm, MissionSetup, OptionError, Profile, Setup, Table
from allocsim.network._links import Topology
from allocsim.scenarios._common import (
    Key,
    Mission,
    Problem,
    SettingError,
    blaming,
    index_of,
    listing,
    quote,
)
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning.algorithms import find_algorithm
from allocsim.scenarios._planning.missions import LEAST_PERIOD
from allocsim.scenarios._planning.rewards import for_each_reward
from allocsim.scenarios._settings import ALGORITHMS_KEYS


def problem_for(
    algorithm: type[Algorithm], name: str, problem: Problem, notes: list[str]
) -> Problem:
    """The problem that this algorithm solves, and is judged on."""
    is_one_each = (problem.slots == 1).all()
    if algorithm.one_task_each and problem.capacity is None and not is_one_each:
        notes.append(
            f"{name} gives each agent one task, so it is judged with rewards.capacity = 1."
        )
        return replace(problem, capacity=np.ones(len(problem.agents), dtype=np.int64))
    if (
        problem.capacity is None
        or algorithm.respects_capacity
        or (algorithm.one_task_each and is_one_each)
    ):
        return problem
    able = [
        profile.name
        for profile in BUILT_IN.values()
        if profile.algorithm.respects_capacity or (profile.algorithm.one_task_each and is_one_each)
        if not profile.needs_mission
    ]
    raise SettingError(
        "rewards.capacity",
        f"{name} cannot work to this limit; {listing(able)} can, so use one of those",
    )


@dataclass(frozen=True)
class Role:
    """An algorithm that some agents run."""

    name: str
    algorithm: type[Algorithm]
    profile: Profile

    @property
    def is_built_in(self) -> bool:
        return self.name in BUILT_IN


def find_algorithms(scenario: Scenario) -> dict[str, type[Algorithm]]:
    """By name. The scenario's main one comes first."""
    options = scenario.settings.algorithm
    keys: dict[str, Key] = {options.name: ("algorithm", "name")}
    keys |= {
        name: ("algorithm", "agents", agent)
        for agent, name in options.agents.items()
        if name not in keys
    }
    return {name: find_algorithm(scenario, name, key) for name, key in keys.items()}


def assign_roles(
    algorithms: Mapping[str, type[Algorithm]],
    scenario: Scenario,
    problem: Problem,
    topology: Topology,
    mission: Mission | None,
    notes: list[str],
) -> tuple[list[Role], list[Role]]:
    """All roles, and each agent's."""
    options, setup = scenario.settings.algorithm, _setup(scenario, problem, topology, notes)
    if mission is not None:
        setup = replace(setup, mission=MissionSetup(mission.executes, mission.time_scale))
    profiles = {name: profile_of(algorithm) for name, algorithm in algorithms.items()}
    foreign = set(ALGORITHMS_KEYS).difference(*(p.keys.model_fields for p in profiles.values()))
    foreign |= {"options"} if algorithms.keys() <= BUILT_IN.keys() else set()
    if unused := options.model_dump(include=foreign, exclude_defaults=True):
        notes.append(f"{options.name} does not use algorithm.{', algorithm.'.join(unused)}.")
    if len(kinds := [name for name in profiles if name in BUILT_IN]) > 1:
        if mission is not None:
            raise SettingError(
                "algorithm.agents", f"{listing(kinds)} cannot share a mission; use one"
            )
        notes.append(f"{listing(kinds)} were not made to read each other's messages.")
    try:
        roles = {name: Role(name, algorithms[name], each(setup)) for name, each in profiles.items()}
    except OptionError as error:
        raise SettingError(("algorithm", error.key), str(error)) from None
    for agent in options.agents:
        with blaming(("algorithm", "agents", agent)):
            index_of(agent, problem.agents, "agent")
    return [*roles.values()], [roles[options.agents.get(a, options.name)] for a in problem.agents]


def options_of_agents(
    roles: Sequence[Role], of_agents: Sequence[Role], crossing: int
) -> list[dict[str, Any]]:
    options = {role.name: role.profile.options_for(crossing) for role in roles}
    for role in roles:
        users = {} if role.is_built_in else role.profile.setup.options.options
        for taken in sorted(options[role.name][0].keys() & users.keys()):
            raise SettingError(
                ("algorithm", "options", taken), "its parent class uses this name; rename it"
            )
    return [options[role.name][agent] for agent, role in enumerate(of_agents)]


def _setup(scenario: Scenario, problem: Problem, topology: Topology, notes: list[str]) -> Setup:
    return Setup(
        options=scenario.settings.algorithm,
        periods=scenario.settings.periods,
        rewards=problem.as_rewards(problem.values),
        are_costs=problem.are_costs,
        capacities=problem.slots,
        numbers=partial(_numbers, scenario, problem, notes),
        missing_link=partial(_missing_link, topology, problem),
    )


def ticks_needed(roles: Sequence[Role], crossing: int) -> tuple[int, int]:
    """The window, and the ticks after it."""
    profile = roles[0].profile
    sizes = profile.agents, profile.tasks, profile.slots
    mission = profile.setup.mission

    def window_of(role: Role) -> int:
        own = role.profile.window_on_mission(crossing) if mission else None
        return (
            operator.index(role.algorithm.window_needed(crossing, *sizes)) if own is None else own
        )

    try:
        window = max(0, *map(window_of, roles))
    except Exception as error:
        raise SettingError(
            "algorithm.name", f"window_needed must return a whole number, but: {error!r}"
        ) from error
    least = LEAST_PERIOD - window if mission and mission.executes else 0
    return window, max(least, *(role.profile.ticks_after_window(crossing) for role in roles))


def _numbers(scenario: Scenario, problem: Problem, notes: list[str], key: str) -> Table:
    given = getattr(scenario.settings.algorithm, key)
    return for_each_reward(scenario, ("algorithm", key), given, problem, notes)


def _missing_link(topology: Topology, problem: Problem) -> str | None:
    if topology.changing is not None:
        return "this graph changes"
    for a, b in itertools.permutations(range(len(problem.agents)), 2):
        if (a, b) not in topology.graph:
            return f"{quote(problem.agents[b])} does not hear {quote(problem.agents[a])}"
    return None

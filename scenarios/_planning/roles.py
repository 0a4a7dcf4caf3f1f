"""Gives each agent its algorithm, and shows the scenario to that algorithm's profile."""

import itertools
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from allocsim.agents._algorithms import BUILT_IN, profile_of
from allocsim.agents._protocol import Algorithm, OptionError, Profile, Setup, Table
from allocsim.network._links import Topology
from allocsim.scenarios._common import Problem, SettingError, blaming, index_of, listing, quote
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning.kind import Kind
from allocsim.scenarios._planning.rewards import for_each_reward
from allocsim.scenarios._settings import ALGORITHMS_KEYS, Settings


@dataclass(frozen=True)
class Role:
    """An algorithm that some agents run."""

    name: str
    algorithm: type[Algorithm]
    profile: Profile

    @property
    def is_built_in(self) -> bool:
        return self.name in BUILT_IN


@dataclass(frozen=True)
class Team:
    """The agents of a problem, and the algorithms that they run on it."""

    kind: Kind
    problem: Problem
    roles: Sequence[Role]  # the scenario's main one first
    of_agents: Sequence[Role]

    @property
    def main_profile(self) -> Profile:
        return self.roles[0].profile

    @property
    def common_profile(self) -> Profile:
        """Return the profile that holds for all agents: a neutral one if theirs differ."""
        is_mixed = len({type(role.profile) for role in self.roles}) > 1
        return Profile(self.main_profile.setup) if is_mixed else self.main_profile

    def ticks_needed(self, crossing: int) -> tuple[int, int]:
        """Return the window that the algorithms need to agree, and the ticks they need after it."""
        try:
            window = max(0, *(self._window_of(role, crossing) for role in self.roles))
        except Exception as error:
            raise SettingError(
                "algorithm.name", f"window_needed must return a whole number, but: {error!r}"
            ) from error
        ticks_after = max(role.profile.ticks_after_window(crossing) for role in self.roles)
        return window, max(ticks_after, self.kind.least_period - window)

    def _window_of(self, role: Role, crossing: int) -> int:
        profile = role.profile
        window = self.kind.own_window(profile, crossing)
        if window is None:
            sizes = profile.agents, profile.tasks, profile.slots
            window = role.algorithm.window_needed(crossing, *sizes)
        return operator.index(window)


def assign_roles(
    kind: Kind,
    scenario: Scenario,
    algorithms: Mapping[str, type[Algorithm]],
    problem: Problem,
    topology: Topology,
    notes: list[str],
) -> Team:
    """Let each algorithm's profile check the scenario, and give each agent its role."""
    options = scenario.settings.algorithm
    setup = Setup(
        options=options,
        periods=scenario.settings.periods,
        rewards=problem.as_rewards(problem.values),
        are_costs=problem.are_costs,
        capacities=problem.slots,
        numbers=partial(_numbers, scenario, problem, notes),  # unlike a closure, it can be pickled
        missing_link=partial(_missing_link, topology, problem),
        mission=kind.mission_setup,
    )
    profiles = {name: profile_of(algorithm) for name, algorithm in algorithms.items()}
    _note_unused_keys(scenario.settings, profiles, notes)
    built_in = [name for name in algorithms if name in BUILT_IN]
    if len(built_in) > 1:
        if not kind.mixes_algorithms:
            raise SettingError(
                "algorithm.agents", f"{listing(built_in)} cannot share a {kind.name}; use one"
            )
        notes.append(f"{listing(built_in)} were not made to read each other's messages.")
    try:
        roles = {name: Role(name, algorithms[name], profiles[name](setup)) for name in algorithms}
    except OptionError as error:
        raise SettingError(("algorithm", error.key), str(error)) from None
    for agent in options.agents:
        with blaming(("algorithm", "agents", agent)):
            index_of(agent, problem.agents, "agent")
    of_agents = [roles[options.agents.get(agent, options.name)] for agent in problem.agents]
    return Team(kind, problem, list(roles.values()), of_agents)


def _note_unused_keys(
    settings: Settings, profiles: Mapping[str, type[Profile]], notes: list[str]
) -> None:
    """Warn of keys in [algorithm] that belong to an algorithm that no agent runs."""
    foreign = set(ALGORITHMS_KEYS).difference(*(p.keys.model_fields for p in profiles.values()))
    if profiles.keys() <= BUILT_IN.keys():
        foreign.add("options")
    unused = settings.algorithm.model_dump(include=foreign, exclude_defaults=True)
    if unused:
        keys = ", ".join(f"algorithm.{key}" for key in unused)
        notes.append(f"{settings.algorithm.name} does not use {keys}.")


def _numbers(scenario: Scenario, problem: Problem, notes: list[str], key: str) -> Table:
    given = getattr(scenario.settings.algorithm, key)
    return for_each_reward(scenario, ("algorithm", key), given, problem, notes)


def _missing_link(topology: Topology, problem: Problem) -> str | None:
    """Say why the graph is not complete, or return None if it is."""
    if topology.changing is not None:
        return "this graph changes"
    for a, b in itertools.permutations(range(len(problem.agents)), 2):
        if (a, b) not in topology.graph:
            return f"{quote(problem.agents[b])} does not hear {quote(problem.agents[a])}"
    return None

"""Gives each agent its algorithm, and shows the scenario to that algorithm's profile."""

import itertools
from dataclasses import dataclass
from functools import partial

from allocsim.agents._algorithms import BUILT_IN, profile_of
from allocsim.agents._protocol import Algorithm, OptionError, Profile, Setup
from allocsim.network._links import Topology
from allocsim.scenarios._common import Problem, SettingError, listing, quote
from allocsim.scenarios._planning.draft import Draft, index_at
from allocsim.scenarios._planning.kind import Algorithms, Kind
from allocsim.scenarios._planning.table import for_each_reward
from allocsim.scenarios._settings import ALGORITHM_KEYS


@dataclass(frozen=True)
class Role:
    """An algorithm that some agents run."""

    name: str
    algorithm: type[Algorithm]
    profile: Profile

    @property
    def is_built_in(self) -> bool:
        return self.name in BUILT_IN


class Roster:
    """The agents of a problem, their network, and the algorithms that they run."""

    def __init__(
        self, kind: Kind, draft: Draft, algorithms: Algorithms, problem: Problem, topology: Topology
    ) -> None:
        """Let each algorithm's profile check the scenario, and give each agent its role."""
        options = draft.settings.algorithm
        setup = Setup(
            options=options,
            periods=draft.settings.periods,
            rewards=problem.as_rewards(problem.values),
            are_costs=problem.are_costs,
            capacities=problem.slots,
            numbers=partial(for_each_reward, draft, problem, "algorithm"),  # no closure: it pickles
            missing_link=partial(_missing_link, topology, problem),
            mission=kind.mission_setup,
        )
        roles = _make_roles(kind, draft, algorithms, setup)
        for agent in options.agents:
            index_at(("algorithm", "agents", agent), agent, problem.agents)  # refuses a stranger
        self.kind, self.problem, self.topology = kind, problem, topology
        self.roles = list(roles.values())
        self.of_agents = [roles[options.agents.get(name, options.name)] for name in problem.agents]
        self.main_profile = roles[options.name].profile
        is_mixed = len({type(role.profile) for role in self.roles}) > 1
        self.common_profile = Profile(setup) if is_mixed else self.main_profile  # holds for all


def _make_roles(kind: Kind, draft: Draft, algorithms: Algorithms, setup: Setup) -> dict[str, Role]:
    """Return the roles by name. Warn of keys in [algorithm] that none of them uses."""
    options = draft.settings.algorithm
    profiles = {name: profile_of(algorithm) for name, algorithm in algorithms.items()}
    foreign = set(ALGORITHM_KEYS).difference(*(p.keys.model_fields for p in profiles.values()))
    if profiles.keys() <= BUILT_IN.keys():
        foreign.add("options")
    unused = options.model_dump(include=foreign, exclude_defaults=True)
    if unused:
        keys = ", ".join(f"algorithm.{key}" for key in unused)
        draft.note(f"{options.name} does not use {keys}.")
    built_in = [name for name in algorithms if name in BUILT_IN]
    if len(built_in) > 1:
        if not kind.mixes_algorithms:
            message = f"{listing(built_in)} cannot share a {kind.name}; use one"
            raise SettingError("algorithm.agents", message)
        draft.note(f"{listing(built_in)} were not made to read each other's messages.")
    try:
        return {name: Role(name, algorithms[name], profiles[name](setup)) for name in algorithms}
    except OptionError as error:
        raise SettingError(("algorithm", error.key), str(error)) from None


def _missing_link(topology: Topology, problem: Problem) -> str | None:
    """Say why the graph is not complete, or return None if it is."""
    if topology.changing is not None:
        return "this graph changes"
    for a, b in itertools.permutations(range(len(problem.agents)), 2):
        if (a, b) not in topology.graph:
            return f"{quote(problem.agents[b])} does not hear {quote(problem.agents[a])}"
    return None

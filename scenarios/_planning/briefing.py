"""What each agent will be told at its start: its options and its first weights."""

from typing import Any

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.network._base import stream
from allocsim.scenarios._common import Problem, SettingError
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning.latency import Latency
from allocsim.scenarios._planning.rewards import for_each_reward
from allocsim.scenarios._planning.roles import Team
from allocsim.scenarios._planning.timing import Timing


def prepare_briefings(
    scenario: Scenario, team: Team, latency: Latency, timing: Timing, notes: list[str]
) -> tuple[list[dict[str, Any]], Table]:
    """Return each agent's options and initial weights, and note the algorithms' doubts."""
    crossing = latency.crossing + latency.skew
    if team.kind.has_guarantees:
        for role in team.roles:
            notes += role.profile.doubts(timing.window, crossing)
    options = {role.name: role.profile.options_for(crossing) for role in team.roles}
    for role in team.roles:
        clashes = options[role.name][0].keys() & scenario.settings.algorithm.options.keys()
        if clashes and not role.is_built_in:
            raise SettingError(
                ("algorithm", "options", min(clashes)), "its parent class uses this name; rename it"
            )
    of_agents = [options[role.name][agent] for agent, role in enumerate(team.of_agents)]
    return of_agents, _initial_weights(scenario, team.problem, notes)


def _initial_weights(scenario: Scenario, problem: Problem, notes: list[str]) -> Table:
    given, seed = scenario.settings.algorithm.initial, scenario.settings.seed
    if given == "random":
        streams = (stream(seed, "initial", name) for name in problem.agents)
        return np.array([rng.random(len(problem.tasks)) for rng in streams])
    weights = for_each_reward(scenario, ("algorithm", "initial"), given, problem, notes)
    if weights.max() > 1:
        raise SettingError("algorithm.initial", f"{weights.max():g} is not a weight; use 0 to 1")
    return weights

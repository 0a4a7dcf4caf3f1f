"""Poses the problem: reads it beside the user's graph, and fits it to the algorithms."""

from collections.abc import Mapping

from allocsim.agents._protocol import Algorithm
from allocsim.scenarios._common import Problem, SettingError
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning.kind import Kind
from allocsim.scenarios._planning.user_graph import match_agents, read_named_graph
from allocsim.scenarios._readers import NamedGraph


def pose_problem(
    kind: Kind, scenario: Scenario, algorithms: Mapping[str, type[Algorithm]], notes: list[str]
) -> tuple[Problem, str, NamedGraph | None]:
    """Return the problem, how agents estimate their rewards, and the user's graph, if any.

    The graph's nodes are in the agents' order.
    """
    graph = read_named_graph(scenario, notes)
    problem = kind.read_problem(scenario, graph, notes)
    if graph is not None:
        graph, problem = match_agents(scenario.settings.network, graph, problem, notes)
    problem = kind.problem_for(algorithms, problem, notes)
    return problem, _choose_estimate(scenario.settings.rewards.estimate, problem, notes), graph


def _choose_estimate(asked: str | None, problem: Problem, notes: list[str]) -> str:
    if problem.sample_errors is None:
        if asked == "recorded":
            raise SettingError(
                "rewards.estimate", "needs a long table with several rows for an agent and task"
            )
        return asked or "exact"
    if asked is None:
        notes.append(
            f"The rewards have up to {problem.sample_errors.shape[1]:,} samples each, which are "
            'played back as a running mean; rewards.estimate = "exact" gives agents the means.'
        )
    return asked or "recorded"

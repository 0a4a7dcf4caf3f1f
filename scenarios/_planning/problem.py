"""Poses the problem: reads it beside the user's graph, and fits it to the graph and algorithms."""

from collections.abc import Sequence
from functools import partial

from allocsim.network._base import split_call
from allocsim.network._graphs import GENERATORS, Graph, is_generator
from allocsim.scenarios._common import (
    Problem,
    SettingError,
    blaming,
    counted,
    listing,
    named,
    nearest,
    quote,
)
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning.draft import Draft, graph_key
from allocsim.scenarios._planning.kind import Algorithms, Kind
from allocsim.scenarios._readers import NamedGraph, Source, read_graph, read_motion


def pose_problem(
    kind: Kind, draft: Draft, algorithms: Algorithms
) -> tuple[Problem, str, NamedGraph | None]:
    """Return the problem, how agents estimate their rewards, and the user's graph, if any.

    The graph's nodes are in the agents' order.
    """
    graph = _read_named_graph(draft)
    problem = kind.read_problem(draft, graph)
    if graph is not None:
        graph, problem = _match_agents(draft, graph, problem)
    problem = kind.problem_for(draft, algorithms, problem)
    return problem, _choose_estimate(draft, problem), graph


def _choose_estimate(draft: Draft, problem: Problem) -> str:
    """Return how agents estimate their rewards: as asked, or by any samples, or exactly."""
    asked = draft.settings.rewards.estimate
    if problem.sample_errors is None:
        if asked == "recorded":
            message = "needs a long table with several rows for an agent and task"
            raise SettingError("rewards.estimate", message)
        return asked or "exact"
    if asked is None:
        draft.note(
            f"The rewards have up to {problem.sample_errors.shape[1]:,} samples each, which are "
            'played back as a running mean; rewards.estimate = "exact" gives agents the means.'
        )
    return asked or "recorded"


def _read_named_graph(draft: Draft) -> NamedGraph | None:
    """Read the user's own graph. Return None if a graph is to be made to fit the agents."""
    network = draft.settings.network
    if network.edges is not None or network.sequence is not None:
        edges = network.edges or [edge for graph in network.sequence or [] for edge in graph]
        with blaming(graph_key(network)):
            return NamedGraph.from_pairs([(a, b) for a, b in edges], two_way=bool(network.two_way))
    motion = network.motion
    if motion is not None and motion.file is not None:
        return draft.read(("network", "motion"), read_motion, motion, "network.motion")
    if network.graph is None or is_generator(network.graph):
        return None
    read = partial(_read_graph_file, draft.scenario, network.graph)
    return draft.scenario.understand(("network", "graph"), read, draft.notes)


def _read_graph_file(scenario: Scenario, name: str, notes: list[str]) -> NamedGraph:
    network = scenario.settings.network
    try:
        file = scenario.file("network", "graph")
    except SettingError:
        if "." in split_call(name)[0] or "/" in name:
            raise
        hint = nearest(split_call(name)[0], GENERATORS)
        message = f"{quote(name)} is neither a file nor a known graph; {hint}"
        raise SettingError("network.graph", message) from None
    network = network.model_copy(update={"range": Draft(scenario, notes).reach()})
    return read_graph(Source(file, network, "network", notes), network)


def _match_agents(draft: Draft, given: NamedGraph, problem: Problem) -> tuple[NamedGraph, Problem]:
    """Put the graph's nodes in the agents' order. Both shrink if only a part is to be used."""
    network = draft.settings.network
    shrinks = network.disconnected == "largest-part" and network.motion is None
    largest = Graph(len(given.nodes), given.edges).parts[0]
    if shrinks and len(problem.agents) == len(largest):  # the rewards cover only that part
        given = given.renumbered(largest)
    with blaming(("network", "motion", "file") if network.motion else graph_key(network)):
        places = _match_nodes(draft, given, problem.agents)
        given = given.renumbered(sorted(range(len(places)), key=places.__getitem__))
        graph = Graph(len(places), given.edges)
        if len(graph.parts) == 1 or network.disconnected == "run" or network.motion:
            return given, problem
        if not shrinks:
            raise ValueError(_describe_disconnection(graph, problem.agents))
    left_out = named("agent", [problem.agents[at] for part in graph.parts[1:] for at in part])
    draft.note(f"Only the graph's largest part is used, which leaves out {left_out}.")
    return given.renumbered(graph.parts[0]), problem.only(graph.parts[0])


def _describe_disconnection(graph: Graph, agents: Sequence[str]) -> str:
    a, b = graph.pair_without_path()
    joins_up = len(Graph.of(graph.size, graph.edges, two_way=True).parts) == 1
    hint = "If its edges go both ways, set network.two_way = true. " if joins_up else ""
    return (
        f"the graph is not strongly connected: {quote(agents[a])} cannot reach {quote(agents[b])}. "
        f'{hint}Set network.disconnected = "largest-part" to use {len(graph.parts[0])} of its '
        f'{graph.size} agents, or "run" to run it as it is'
    )


def _match_nodes(draft: Draft, graph: NamedGraph, agents: Sequence[str]) -> list[int]:
    """Return the agent of each node, by name or by position. Raise ValueError if neither fits."""
    places = {name: place for place, name in enumerate(agents)}
    nodes, by_position = graph.nodes, draft.settings.network.match == "position"
    if not by_position and graph.has_names:
        for names in (nodes, graph.ids):
            if len(names) == len(agents) and places.keys() == set(names):
                return [places[name] for name in names]
    goes_by_position = by_position or not graph.has_names or places.keys().isdisjoint(nodes)
    if len(nodes) == len(agents) and goes_by_position:
        if not by_position and tuple(agents) != nodes:
            draft.note(
                "No graph node has an agent's name, so they are matched by position: "
                f"agent {quote(agents[0])} is node {quote(nodes[0])}, and so on."
            )
        return list(range(len(agents)))
    for first_agent, first_node in ((0, 1), (1, 0)):  # tables count from 1, and networkx from 0
        agent_of = {str(first_node + n): str(first_agent + n) for n in range(len(agents))}
        if set(agents) == set(agent_of.values()) and sorted(nodes) == sorted(agent_of):
            counts = f"The agents count from {first_agent} and the graph's nodes from {first_node}"
            example = f'agent "{first_agent}" is node "{first_node}"'
            draft.note(f"{counts}, so they are matched in order: {example}, and so on.")
            return [places[agent_of[node]] for node in nodes]
    raise ValueError(_describe_mismatch(nodes, agents))


def _describe_mismatch(nodes: Sequence[str], agents: Sequence[str]) -> str:
    common = set(nodes) & set(agents)
    agents_left = [name for name in agents if name not in common]
    nodes_left = [name for name in nodes if name not in common]
    left_over = {"agents without a node": agents_left, "nodes without an agent": nodes_left}
    details = "; ".join(f"{what}: {listing(names)}" for what, names in left_over.items() if names)
    remedy = "Give each agent one node of the same name"
    if len(nodes) == len(agents):
        remedy += ', or match them in order with network.match = "position"'
    misfit = f"{counted(len(nodes), 'node')} do not fit the {counted(len(agents), 'agent')}"
    return f"the graph's {misfit} ({details}). {remedy}"

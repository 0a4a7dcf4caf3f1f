"""The user's own graph: reading it, and matching the agents to its nodes."""

from collections.abc import Sequence
from functools import partial

from allocsim.network._base import split_call
from allocsim.network._graphs import GENERATORS, Graph, is_generator
from allocsim.scenarios._common import (
    Key,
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
from allocsim.scenarios._planning.radio import radio_reach
from allocsim.scenarios._readers import NamedGraph, Source, read_graph, read_motion
from allocsim.scenarios._settings import ALTERNATIVES, Network


def graph_key(network: Network) -> Key:
    """Return the setting that gives the graph, which is `network.graph` if none does."""
    keys = (group[0] for group in ALTERNATIVES["network"])
    return "network", next((key for key in keys if getattr(network, key) is not None), "graph")


def read_named_graph(scenario: Scenario, notes: list[str]) -> NamedGraph | None:
    """Read the user's own graph. Return None if a graph is to be made to fit the agents."""
    network = scenario.settings.network
    if network.edges is not None or network.sequence is not None:
        edges = network.edges or [edge for graph in network.sequence or [] for edge in graph]
        with blaming(graph_key(network)):
            return NamedGraph.from_pairs([(a, b) for a, b in edges], two_way=bool(network.two_way))
    if network.motion is not None and network.motion.file is not None:
        return scenario.understand(("network", "motion"), partial(_read_motion, scenario), notes)
    if network.graph is None or is_generator(network.graph):
        return None
    return scenario.understand(("network", "graph"), partial(_read, scenario, network.graph), notes)


def _read(scenario: Scenario, name: str, notes: list[str]) -> NamedGraph:
    network = scenario.settings.network
    try:
        file = scenario.file("network", "graph")
    except SettingError:
        if "." in split_call(name)[0] or "/" in name:
            raise
        raise SettingError(
            "network.graph",
            f"{quote(name)} is neither a file nor a known graph; "
            f"{nearest(split_call(name)[0], GENERATORS)}",
        ) from None
    network = network.model_copy(update={"range": reach_of(network, notes)})
    return read_graph(Source(file, network, "network", notes), network)


def _read_motion(scenario: Scenario, notes: list[str]) -> NamedGraph:
    file, options = scenario.file("network", "motion", "file"), scenario.settings.network.motion
    assert options is not None
    return read_motion(Source(file, options, "network.motion", notes), options)


def reach_of(network: Network, notes: list[str]) -> float | None:
    """Return how far apart agents with places can be and still have a link, if that is set."""
    given = {
        "network.radio": radio_reach(network),
        "network.motion.range": network.motion.range if network.motion else None,
        "network.range": network.range,
    }
    stated = [(key, reach) for key, reach in given.items() if reach is not None]
    for key, reach in stated[1:]:
        if reach != stated[0][1]:
            notes.append(f"{stated[0][0]} says who hears whom, so {key} is not used.")
    return stated[0][1] if stated else None


def match_agents(
    network: Network, given: NamedGraph, problem: Problem, notes: list[str]
) -> tuple[NamedGraph, Problem]:
    """Put the graph's nodes in the agents' order. Both shrink if only a part is to be used."""
    by_position = network.match == "position"
    shrinks = network.disconnected == "largest-part" and network.motion is None
    largest = Graph(len(given.nodes), given.edges).parts[0]
    if shrinks and len(problem.agents) == len(largest):  # the rewards cover only that part
        given = given.renumbered(largest)
    with blaming(("network", "motion", "file") if network.motion else graph_key(network)):
        places = _match_nodes(given, problem.agents, notes, by_position=by_position)
        given = given.renumbered(sorted(range(len(places)), key=places.__getitem__))
        graph = Graph(len(places), given.edges)
        if len(graph.parts) == 1 or network.disconnected == "run" or network.motion:
            return given, problem
        if not shrinks:
            raise ValueError(_not_connected(graph, problem.agents))
    left_out = [problem.agents[agent] for part in graph.parts[1:] for agent in part]
    notes.append(
        f"Only the graph's largest part is used, which leaves out {named('agent', left_out)}."
    )
    return given.renumbered(graph.parts[0]), problem.only(graph.parts[0])


def _not_connected(graph: Graph, agents: Sequence[str]) -> str:
    a, b = graph.pair_without_path()
    joins_up = len(Graph.of(graph.size, graph.edges, two_way=True).parts) == 1
    return (
        f"the graph is not strongly connected: {quote(agents[a])} cannot reach {quote(agents[b])}. "
        + ("If its edges go both ways, set network.two_way = true. " if joins_up else "")
        + f'Set network.disconnected = "largest-part" to use {len(graph.parts[0])} of its '
        f'{graph.size} agents, or "run" to run it as it is'
    )


def _match_nodes(
    graph: NamedGraph, agents: Sequence[str], notes: list[str], *, by_position: bool
) -> list[int]:
    """Return the agent of each node, by name or by position. Raise ValueError if neither fits."""
    places = {name: place for place, name in enumerate(agents)}
    nodes = graph.nodes
    if not by_position and graph.has_names:
        for names in (nodes, graph.ids):
            if len(names) == len(agents) and places.keys() == set(names):
                return [places[name] for name in names]
    if len(nodes) == len(agents) and (
        by_position or not graph.has_names or places.keys().isdisjoint(nodes)
    ):
        if not by_position and tuple(agents) != nodes:
            notes.append(
                "No graph node has an agent's name, so they are matched by position: "
                f"agent {quote(agents[0])} is node {quote(nodes[0])}, and so on."
            )
        return list(range(len(agents)))
    for first_agent, first_node in ((0, 1), (1, 0)):  # tables count from 1, and networkx from 0
        agent_of = {str(first_node + n): str(first_agent + n) for n in range(len(agents))}
        if set(agents) == set(agent_of.values()) and sorted(nodes) == sorted(agent_of):
            notes.append(
                f"The agents count from {first_agent} and the graph's nodes from {first_node}, so "
                f'they are matched in order: agent "{first_agent}" is node "{first_node}", '
                "and so on."
            )
            return [places[agent_of[node]] for node in nodes]
    raise ValueError(_mismatch(nodes, agents))


def _mismatch(nodes: Sequence[str], agents: Sequence[str]) -> str:
    common = set(nodes) & set(agents)
    left_over = {
        "agents without a node": [name for name in agents if name not in common],
        "nodes without an agent": [name for name in nodes if name not in common],
    }
    details = "; ".join(f"{what}: {listing(names)}" for what, names in left_over.items() if names)
    remedy = "Give each agent one node of the same name"
    if len(nodes) == len(agents):
        remedy += ', or match them in order with network.match = "position"'
    return (
        f"the graph's {counted(len(nodes), 'node')} do not fit the "
        f"{counted(len(agents), 'agent')} ({details}). {remedy}"
    )

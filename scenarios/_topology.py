"""From the [network] section to a topology: the graph, and each link's model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from allocsim.network._changing import Motion, Rotation
from allocsim.network._delays import parse_delay
from allocsim.network._generators import GENERATORS, generate, is_generator
from allocsim.network._graph import Edge, Graph
from allocsim.network._link import Burst, LinkModel
from allocsim.network._network import Topology
from allocsim.network._units import parse_duration, parse_rate, split_call
from allocsim.scenarios._errors import Key, SettingError, blaming, index_of, listing, nearest, quote
from allocsim.scenarios._matching import match_nodes
from allocsim.scenarios._readers.graphs import read_graph
from allocsim.scenarios._readers.named_graph import NamedGraph
from allocsim.scenarios._scenario import Scenario
from allocsim.scenarios._schema import ALTERNATIVES, LinkSettings, Network

_PARSERS: dict[str, Any] = {
    "delay": parse_delay,
    "reorder_delay": parse_duration,
    "bandwidth": parse_rate,
    "burst": lambda burst: Burst(burst.enter, burst.leave, burst.loss),
}


def read_named_graph(scenario: Scenario) -> NamedGraph | None:
    """The user's own graph. None for one that is made to fit the agents."""
    network = scenario.settings.network
    if network.edges is not None or network.sequence is not None:
        edges = network.edges or [edge for graph in network.sequence or [] for edge in graph]
        return NamedGraph.from_pairs([(a, b) for a, b in edges], two_way=bool(network.two_way))
    if network.graph is None or is_generator(network.graph):
        return None
    try:
        file = scenario.file("network", "graph")
    except SettingError:
        if "." in split_call(network.graph)[0] or "/" in network.graph:
            raise
        raise SettingError(
            "network.graph",
            f"{quote(network.graph)} is neither a file nor a known graph; "
            f"{nearest(split_call(network.graph)[0], GENERATORS)}",
        ) from None
    return read_graph(file, two_way=network.two_way)


def build_topology(
    scenario: Scenario, given: NamedGraph | None, agents: Sequence[str], notes: list[str]
) -> Topology:
    settings, network = scenario.settings, scenario.settings.network
    model = _changed(LinkModel(), network, set(LinkSettings.model_fields))
    with blaming(_graph_key(network)):
        if given is not None:
            by_position = network.match == "position"
            seats = match_nodes(given, agents, notes, by_position=by_position)
            topology = _seated(given, seats, network, model)
        elif network.motion is not None:
            side, speed, reach = network.motion.side, network.motion.speed, network.motion.range
            every = parse_duration(network.motion.every)
            motion = Motion(tuple(agents), side, speed, reach, every, settings.seed)
            topology = Topology(generate("complete", len(agents), 0), model, changing=motion)
        else:
            topology = Topology(
                generate(network.graph or "ring", len(agents), settings.seed), model
            )
        _check_connected(topology.graph, agents)
    if network.dwell and not network.sequence:
        raise SettingError("network.dwell", "applies only to a sequence of graphs; remove it")
    return _with_own_links(topology, network, agents)


def edges_between(
    key: Key, sender: str, receiver: str, two_way: bool, agents: Sequence[str], graph: Graph
) -> list[Edge]:
    """The one or two edges that a table with `from` and `to` names."""
    with blaming((*key, "from")):
        a = index_of(sender, agents, "agent")
    with blaming((*key, "to")):
        b = index_of(receiver, agents, "agent")
    edges = [(a, b), (b, a)] if two_way else [(a, b)]
    for start, end in edges:
        if (start, end) not in graph:
            listeners = [agents[other] for source, other in graph.edges if source == start]
            raise SettingError(
                (*key, "to"),
                f"there is no link from {quote(agents[start])} to {quote(agents[end])}; "
                f"{quote(agents[start])} sends to {listing(listeners) or 'nobody'}",
            )
    return edges


def _graph_key(network: Network) -> Key:
    keys = (group[0] for group in ALTERNATIVES["network"])
    return "network", next((key for key in keys if getattr(network, key) is not None), "graph")


def _seated(given: NamedGraph, seats: list[int], network: Network, model: LinkModel) -> Topology:
    graph = Graph.of(len(seats), ((seats[a], seats[b]) for a, b in given.edges))
    if network.sequence is None:
        return Topology(graph, model)
    if network.dwell is None:
        raise ValueError('say how long each graph lasts, as in dwell = "50ms"')
    seat = dict(zip(given.nodes, seats, strict=True))
    turns = tuple(
        Graph.of(len(seats), ((seat[a], seat[b]) for a, b in edges), two_way=bool(network.two_way))
        for edges in network.sequence
    )
    return Topology(graph, model, changing=Rotation(turns, parse_duration(network.dwell)))


def _check_connected(graph: Graph, agents: Sequence[str]) -> None:
    if len(graph.parts) > 1:
        a, b = graph.pair_without_path()
        raise ValueError(
            f"the graph is not strongly connected: {quote(agents[a])} cannot reach "
            f"{quote(agents[b])}. It has {len(graph.parts)} parts, and the largest holds "
            f"{len(graph.parts[0])} of {graph.size} agents. Add links"
        )


def _with_own_links(topology: Topology, network: Network, agents: Sequence[str]) -> Topology:
    exceptions = dict(topology.exceptions)
    for place, link in enumerate(network.link):
        key = ("network", "link", place)
        for edge in edges_between(
            key, link.sender, link.receiver, link.two_way, agents, topology.graph
        ):
            own = link.model_fields_set & LinkSettings.model_fields.keys()
            exceptions[edge] = _changed(exceptions.get(edge, topology.model), link, own)
    return replace(topology, exceptions=exceptions)


def _changed(model: LinkModel, settings: LinkSettings, keys: set[str]) -> LinkModel:
    given = {key: value for key in keys if (value := getattr(settings, key)) is not None}
    return replace(model, **{k: _PARSERS[k](v) if k in _PARSERS else v for k, v in given.items()})

"""From the [network] section to a topology: the graph, and each link's model."""

import statistics
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from allocsim.network._base import parse_duration, parse_rate
from allocsim.network._graphs import (
    AnyPair,
    ChangingGraph,
    Edge,
    Graph,
    Moving,
    RandomWaypoints,
    Rotation,
    generate,
    is_random,
)
from allocsim.network._links import NO_DELAY, Burst, Delay, Fixed, LinkModel, Topology, parse_delay
from allocsim.scenarios._common import Key, SettingError, blaming, counted, index_of, listing, quote
from allocsim.scenarios._loading import Scenario, dotted
from allocsim.scenarios._planning.kind import Kind
from allocsim.scenarios._planning.user_graph import graph_key, reach_of
from allocsim.scenarios._readers import NamedGraph, Source, read_samples
from allocsim.scenarios._settings import LinkSettings, Measured, Network

DEFAULT_GRAPH = "ring"
_PARSERS: dict[str, Any] = {
    "delay": parse_delay,
    "reorder_delay": parse_duration,
    "bandwidth": parse_rate,
    "burst": lambda burst: Burst(burst.enter, burst.leave, burst.loss),
}


def build_topology(
    kind: Kind,
    scenario: Scenario,
    given: NamedGraph | None,
    agents: Sequence[str],
    notes: list[str],
) -> Topology:
    """Build the graph and its links. `given` is the user's own graph, in the agents' order."""
    network = scenario.settings.network
    with blaming(graph_key(network)):
        own = kind.own_graph(scenario.settings, notes)
        graph, changing = own or _described_graph(scenario, given, agents, notes)
    if network.extra_edges:
        if changing is not None:
            raise SettingError("network.extra_edges", "cannot be added to a graph that changes")
        with blaming("network.extra_edges"):
            extra = [
                (index_of(sender, agents, "agent"), index_of(receiver, agents, "agent"))
                for sender, receiver in network.extra_edges
            ]
        graph = Graph.of(graph.size, [*graph.edges, *extra])
    if network.dwell and not network.sequence:
        raise SettingError("network.dwell", "applies only to a sequence of graphs; remove it")

    model = _with_settings(LinkModel(), scenario, ("network",), network, notes)
    exceptions = _links_from_file(network, given, model, notes)
    for place, link in enumerate(network.link):
        key = ("network", "link", place)
        for edge in edges_between(key, link.sender, link.receiver, link.two_way, agents, graph):
            exceptions[edge] = _with_settings(
                exceptions.get(edge, model), scenario, key, link, notes
            )
    points = next(given.track.places(1)) if given and given.track and not changing else None
    return Topology(graph, model, exceptions, changing, points)


def _described_graph(
    scenario: Scenario, given: NamedGraph | None, agents: Sequence[str], notes: list[str]
) -> tuple[Graph, ChangingGraph | None]:
    """Return the graph that [network] describes, and how it changes with time."""
    network = scenario.settings.network
    if network.motion is not None:
        return AnyPair(len(agents)), _moving(scenario, given, agents, notes)
    if given is None:
        return _generated(scenario, network.graph or DEFAULT_GRAPH, len(agents)), None
    changing = _rotation(network, given) if network.sequence else given.trace
    return Graph(len(agents), given.edges), changing


def _moving(
    scenario: Scenario, given: NamedGraph | None, agents: Sequence[str], notes: list[str]
) -> Moving:
    """Return agents that follow a file's tracks, or else walk between random waypoints."""
    settings, key = scenario.settings, ("network", "motion")
    motion, reach = settings.network.motion, reach_of(settings.network, notes)
    assert motion is not None
    if reach is None:
        raise SettingError((*key, "range"), "say how far agents hear each other; add it")
    for name in ("side", "speed"):
        is_set = getattr(motion, name) is not None
        if is_set and motion.file is not None:
            raise SettingError((*key, name), "cannot stand beside file; keep one")
        if not is_set and motion.file is None:
            raise SettingError((*key, name), "this key is missing; add it")
    if given and given.track:
        return Moving(given.track, reach, parse_duration(motion.every))
    walk = RandomWaypoints(tuple(agents), motion.side or 0, motion.speed or 0, settings.seed)
    return Moving(walk, reach, parse_duration(motion.every))


def _generated(scenario: Scenario, spec: str, size: int) -> Graph:
    """Generate a graph. A random one is saved as input, since networkx may draw another later."""
    seed = scenario.settings.seed
    if not is_random(spec):
        return generate(spec, size, seed)
    return scenario.understand(
        ("network", spec, size, seed), lambda _: generate(spec, size, seed), []
    )


def edges_between(
    key: Key, sender: str, receiver: str, two_way: bool, agents: Sequence[str], graph: Graph
) -> list[Edge]:
    """Return the one or two edges that a table with `from` and `to` names."""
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


def _rotation(network: Network, given: NamedGraph) -> Rotation:
    if network.dwell is None:
        raise ValueError('say how long each graph lasts, as in dwell = "50ms"')
    place = {name: at for at, name in enumerate(given.nodes)}
    turns = (
        [(place[a], place[b]) for a, b in edges if a in place and b in place]
        for edges in network.sequence or ()
    )
    graphs = tuple(Graph.of(len(place), edges, two_way=bool(network.two_way)) for edges in turns)
    return Rotation(graphs, parse_duration(network.dwell))


def _with_settings(
    model: LinkModel, scenario: Scenario, key: Key, settings: LinkSettings, notes: list[str]
) -> LinkModel:
    """Apply settings to a link model: all defaults for the network, only its own for one link."""
    keys = LinkSettings.model_fields.keys() - {"measured"}
    if not isinstance(settings, Network):
        keys &= settings.model_fields_set
    given = {name: getattr(settings, name) for name in keys if getattr(settings, name) is not None}
    for name in given.keys() & _PARSERS.keys():
        given[name] = _PARSERS[name](given[name])
    model = replace(model, **given)
    if settings.measured is None:
        return model
    if settings.delay != "none":
        raise SettingError((*key, "delay"), "cannot stand beside measured delays; keep one")
    key = (*key, "measured")
    read = partial(_read_samples, scenario, key, settings.measured)
    delay, loss = scenario.understand(key, read, notes)
    stated = settings.loss if "loss" in keys else scenario.settings.network.loss
    return replace(model, delay=delay, loss=1 - (1 - loss) * (1 - stated))


def _read_samples(
    scenario: Scenario, key: Key, options: Measured, notes: list[str]
) -> tuple[Delay, float]:
    return read_samples(Source(scenario.file(*key, "file"), options, dotted(key), notes), options)


def _links_from_file(
    network: Network, given: NamedGraph | None, model: LinkModel, notes: list[str]
) -> dict[Edge, LinkModel]:
    """Return the links to which the user's graph gives a delay or a loss of their own."""
    delays = _distance_delays(network, given, notes) | dict(given.delays if given else {})
    losses = given.losses if given else {}
    for what, own, general in (
        ("delay", delays, model.delay != NO_DELAY),
        ("loss", losses, model.loss),
    ):
        if given and 0 < len(own) < len(given.edges):
            rest = counted(len(given.edges) - len(own), "link")
            notes.append(f"The graph gives no {what} for {rest}, so network.{what} holds there.")
        elif own and general:
            notes.append(
                f"The graph gives {counted(len(own), 'link')} a {what} of their own, "
                f"in place of network.{what}."
            )
    return {
        edge: replace(model, delay=delays.get(edge, model.delay), loss=losses.get(edge, model.loss))
        for edge in delays.keys() | losses.keys()
    }


def _distance_delays(
    network: Network, given: NamedGraph | None, notes: list[str]
) -> dict[Edge, Delay]:
    """Return the delay that `delay_per_km` gives each link."""
    if network.delay_per_km is None:
        return {}
    if given is None or not given.kilometres:
        raise SettingError(
            "network.delay_per_km", "needs a graph whose nodes have a latitude and a longitude"
        )
    lengths = dict(given.kilometres)
    unknown = [edge for edge in given.edges if edge not in lengths]
    if unknown and network.delay == "none":
        median = statistics.median(lengths.values())
        lengths |= dict.fromkeys(unknown, median)
        notes.append(
            f"The median length, {median:,.0f} km, stands in for {counted(len(unknown), 'link')} "
            "with an end that has no coordinates; network.delay would set their delay."
        )
    per_km = parse_duration(network.delay_per_km)
    return {edge: Fixed(round(length * per_km)) for edge, length in lengths.items()}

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
from allocsim.scenarios._common import (
    Key,
    Mission,
    SettingError,
    blaming,
    counted,
    index_of,
    listing,
    quote,
)
from allocsim.scenarios._loading import Scenario, dotted
from allocsim.scenarios._planning.missions import robots_graph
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
    scenario: Scenario,
    given: NamedGraph | None,
    agents: Sequence[str],
    mission: Mission | None,
    notes: list[str],
) -> Topology:
    """`given` is the user's own graph, with its nodes in the agents' order."""
    network = scenario.settings.network
    graph: Graph
    changing: ChangingGraph | None = None
    with blaming(graph_key(network)):
        if network.motion is not None:
            graph, changing = AnyPair(len(agents)), _moving(scenario, given, agents, notes)
        elif mission and (reach := reach_of(network, notes)):
            if given is not None or network.graph is not None:
                raise ValueError("the range says which robots hear each other; remove one of them")
            graph, changing = (
                AnyPair(len(agents)),
                robots_graph(mission, reach, scenario.settings.tick),
            )
        elif mission and given is None and network.graph is None:
            graph = AnyPair(len(agents))
        elif given is not None:
            graph = Graph(len(agents), given.edges)
            changing = _rotation(network, given) if network.sequence else given.trace
        else:
            graph = _generated(scenario, network.graph or DEFAULT_GRAPH, len(agents))
    if network.extra_edges:
        if changing is not None:
            raise SettingError("network.extra_edges", "cannot be added to a graph that changes")
        with blaming("network.extra_edges"):
            extra = [
                tuple(index_of(end, agents, "agent") for end in e) for e in network.extra_edges
            ]
        graph = Graph.of(graph.size, [*graph.edges, *((a, b) for a, b in extra)])
    if network.dwell and not network.sequence:
        raise SettingError("network.dwell", "applies only to a sequence of graphs; remove it")

    model = _changed(LinkModel(), scenario, ("network",), network, notes)
    exceptions = _links_from_file(network, given, model, notes)
    for place, link in enumerate(network.link):
        key = ("network", "link", place)
        for edge in edges_between(key, link.sender, link.receiver, link.two_way, agents, graph):
            exceptions[edge] = _changed(exceptions.get(edge, model), scenario, key, link, notes)
    points = next(given.track.places(1)) if given and given.track and not changing else None
    return Topology(graph, model, exceptions, changing, points)


def _moving(
    scenario: Scenario, given: NamedGraph | None, agents: Sequence[str], notes: list[str]
) -> Moving:
    network, key = scenario.settings.network, ("network", "motion")
    motion = network.motion
    assert motion is not None
    reach = reach_of(network, notes)
    if reach is None:
        raise SettingError((*key, "range"), "say how far agents hear each other; add it")
    for name in ("side", "speed"):
        if (getattr(motion, name) is None) == (motion.file is None):
            problem = (
                "cannot stand beside file; keep one"
                if motion.file
                else "this key is missing; add it"
            )
            raise SettingError((*key, name), problem)
    movement = (given and given.track) or RandomWaypoints(
        tuple(agents), motion.side or 0, motion.speed or 0, scenario.settings.seed
    )
    return Moving(movement, reach, parse_duration(motion.every))


def _generated(scenario: Scenario, spec: str, size: int) -> Graph:
    """A random graph counts as input, since another networkx may draw another."""
    seed = scenario.settings.seed
    if not is_random(spec):
        return generate(spec, size, seed)
    return scenario.understand(
        ("network", spec, size, seed), lambda _: generate(spec, size, seed), []
    )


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


def _changed(
    model: LinkModel, scenario: Scenario, key: Key, settings: LinkSettings, notes: list[str]
) -> LinkModel:
    """The whole network takes every default; one link takes only what it sets."""
    keys = LinkSettings.model_fields.keys() - {"measured"}
    keys = keys if isinstance(settings, Network) else keys & settings.model_fields_set
    given = {name: value for name in keys if (value := getattr(settings, name)) is not None}
    model = replace(model, **{k: _PARSERS[k](v) if k in _PARSERS else v for k, v in given.items()})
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

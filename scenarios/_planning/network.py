"""From [network] and [clocks] to the graph, each link's model, the radio and the agents' clocks."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from allocsim.network import _base as base
from allocsim.network import _graphs as graphs
from allocsim.network._base import Clock, format_duration, parse_duration, parse_rate
from allocsim.network._graphs import AnyPair, Edge, Graph, Moving, RandomWaypoints, Rotation
from allocsim.network._links import NO_DELAY, Burst, Delay, Fixed, LinkModel, Topology, parse_delay
from allocsim.network._radio import Radio
from allocsim.scenarios._common import Key, SettingError, blaming, counted
from allocsim.scenarios._loading import dotted
from allocsim.scenarios._planning.draft import Draft, edges_between, graph_key, index_at
from allocsim.scenarios._planning.kind import Kind, Links
from allocsim.scenarios._readers import NamedGraph, read_samples
from allocsim.scenarios._settings import LinkSettings, Network, Settings

DEFAULT_GRAPH = "ring"
_BYTES_IN_A_SLOT = 2
_PARSERS: dict[str, Any] = {
    "delay": parse_delay,
    "reorder_delay": parse_duration,
    "bandwidth": parse_rate,
    "burst": lambda burst: Burst(burst.enter, burst.leave, burst.loss),
}


def build_topology(
    kind: Kind, draft: Draft, given: NamedGraph | None, agents: Sequence[str]
) -> Topology:
    """Build the graph and its links. `given` is the user's own graph, in the agents' order."""
    network = draft.settings.network
    with blaming(graph_key(network)):
        graph, changing = kind.own_graph(draft) or _described_graph(draft, given, agents)
    if network.extra_edges:
        if changing is not None:
            raise SettingError("network.extra_edges", "cannot be added to a graph that changes")
        number = partial(index_at, ("network", "extra_edges"), names=agents)
        extra = [(number(sender), number(receiver)) for sender, receiver in network.extra_edges]
        graph = Graph.of(graph.size, [*graph.edges, *extra])
    if network.dwell and not network.sequence:
        raise SettingError("network.dwell", "applies only to a sequence of graphs; remove it")

    model = _with_settings(LinkModel(), draft, ("network",), network)
    exceptions = _links_from_file(draft, given, model)
    for place, link in enumerate(network.link):
        key = ("network", "link", place)
        for edge in edges_between(key, link.sender, link.receiver, link.two_way, agents, graph):
            exceptions[edge] = _with_settings(exceptions.get(edge, model), draft, key, link)
    points = next(given.track.places(1)) if given and given.track and not changing else None
    return Topology(graph, model, exceptions, changing, points)


def _described_graph(draft: Draft, given: NamedGraph | None, agents: Sequence[str]) -> Links:
    """Return the graph that [network] describes, and how it changes with time."""
    network = draft.settings.network
    if network.motion is not None:
        return AnyPair(len(agents)), _moving(draft, given, agents)
    if given is None:
        return _generated(draft, network.graph or DEFAULT_GRAPH, len(agents)), None
    changing = _rotation(network, given) if network.sequence else given.trace
    return Graph(len(agents), given.edges), changing


def _moving(draft: Draft, given: NamedGraph | None, agents: Sequence[str]) -> Moving:
    """Return agents that follow a file's tracks, or else walk between random waypoints."""
    settings, key = draft.settings, ("network", "motion")
    motion, reach = settings.network.motion, draft.reach()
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


def _generated(draft: Draft, spec: str, size: int) -> Graph:
    """Generate a graph. A random one is saved as input, since networkx may draw another later."""
    seed = draft.settings.seed
    if not graphs.is_random(spec):
        return graphs.generate(spec, size, seed)
    key = "network", spec, size, seed
    return draft.scenario.understand(key, lambda _: graphs.generate(spec, size, seed), [])


def _rotation(network: Network, given: NamedGraph) -> Rotation:
    if network.dwell is None:
        raise ValueError('say how long each graph lasts, as in dwell = "50ms"')
    place = {name: at for at, name in enumerate(given.nodes)}
    sequence = []
    for pairs in network.sequence or ():
        edges = [(place[a], place[b]) for a, b in pairs if a in place and b in place]
        sequence.append(Graph.of(len(place), edges, two_way=bool(network.two_way)))
    return Rotation(tuple(sequence), parse_duration(network.dwell))


def _with_settings(model: LinkModel, draft: Draft, key: Key, settings: LinkSettings) -> LinkModel:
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
    delay, loss = draft.read(key, read_samples, settings.measured, dotted(key))
    stated_loss = settings.loss if "loss" in keys else draft.settings.network.loss
    return replace(model, delay=delay, loss=1 - (1 - loss) * (1 - stated_loss))


def _links_from_file(
    draft: Draft, given: NamedGraph | None, model: LinkModel
) -> dict[Edge, LinkModel]:
    """Return the links to which the user's graph gives a delay or a loss of their own."""
    delays = _delays_by_distance(draft, given) | dict(given.delays if given else {})
    losses = given.losses if given else {}
    has_general = {"delay": model.delay != NO_DELAY, "loss": model.loss}
    for what, own in (("delay", delays), ("loss", losses)):
        if given and 0 < len(own) < len(given.edges):
            rest = counted(len(given.edges) - len(own), "link")
            draft.note(f"The graph gives no {what} for {rest}, so network.{what} holds there.")
        elif own and has_general[what]:
            links = f"{counted(len(own), 'link')} a {what} of their own"
            draft.note(f"The graph gives {links}, in place of network.{what}.")
    return {
        edge: replace(model, delay=delays.get(edge, model.delay), loss=losses.get(edge, model.loss))
        for edge in delays.keys() | losses.keys()
    }


def _delays_by_distance(draft: Draft, given: NamedGraph | None) -> dict[Edge, Delay]:
    network = draft.settings.network
    if network.delay_per_km is None:
        return {}
    if given is None or not given.kilometres:
        message = "needs a graph whose nodes have a latitude and a longitude"
        raise SettingError("network.delay_per_km", message)
    lengths = dict(given.kilometres)
    unknown = [edge for edge in given.edges if edge not in lengths]
    if unknown and network.delay == "none":
        median = statistics.median(lengths.values())
        lengths |= dict.fromkeys(unknown, median)
        links = f"{counted(len(unknown), 'link')} with an end that has no coordinates"
        remedy = "network.delay would set their delay"
        draft.note(f"The median length, {median:,.0f} km, stands in for {links}; {remedy}.")
    per_km = parse_duration(network.delay_per_km)
    return {edge: Fixed(round(length * per_km)) for edge, length in lengths.items()}


def build_radio(draft: Draft, topology: Topology) -> Radio | None:
    """Check [network.radio] against the rest of the network, and return the radio, if any."""
    network, key = draft.settings.network, ("network", "radio")
    given = network.radio
    if given is None:
        return None
    has_places = topology.points is not None or isinstance(topology.changing, Moving)
    own_links = [(("network", "link", at), link) for at, link in enumerate(network.link)]
    for place, link in [(("network",), network), *own_links]:
        if link.bandwidth is not None:
            message = "gives a link a channel of its own, but network.radio shares one; keep one"
            raise SettingError((*place, "bandwidth"), message)
    if given.range and given.path_loss:
        raise SettingError((*key, "path_loss"), "cannot stand beside range; keep one")
    if given.path_loss and not has_places:
        remedy = "give network.graph a file of positions, or network.motion"
        raise SettingError((*key, "path_loss"), f"needs the agents' places; {remedy}")
    if given.range and not has_places:
        draft.note("The agents have no places, so the graph counts, not network.radio.range.")
    if given.backoff[0] > given.backoff[1]:
        message = "the first window is wider than the widest; swap them"
        raise SettingError((*key, "backoff"), message)
    rate = parse_rate(given.rate)
    default_slot = math.ceil(_BYTES_IN_A_SLOT * base.SECOND / rate)
    return Radio(
        rate=rate,
        overhead=given.overhead,
        packet=given.packet,
        carrier_sense=given.carrier_sense,
        slot=parse_duration(given.slot) if given.slot else default_slot,
        backoff=(given.backoff[0], given.backoff[1]),
        jitter=parse_duration(given.jitter or draft.settings.tick),
        queue=network.queue if given.queue is None else given.queue,
        replaces=given.replace,
        path_loss=draft.path_loss(),
    )


def build_clocks(settings: Settings, agents: Sequence[str], topology: Topology) -> list[Clock]:
    """Draw a clock for each agent, and then apply what is set for single agents."""
    tick, phases = parse_duration(settings.tick), parse_delay(settings.clocks.phase)
    drift = settings.clocks.drift

    def drawn(name: str) -> Clock:
        if phases == NO_DELAY and not drift:
            return Clock(tick)
        rng = base.stream(settings.seed, "clock", name)
        return Clock(tick, drift=rng.uniform(-drift, drift), phase=int(phases.draw(rng, 1)[0]))

    clocks = [drawn(name) for name in agents]
    for place, own in enumerate(settings.clocks.agent):
        agent = index_at(("clocks", "agent", place, "name"), own.name, agents)
        clock = clocks[agent]
        clocks[agent] = Clock(
            tick=clock.tick if own.tick is None else parse_duration(own.tick),
            phase=clock.phase if own.phase is None else parse_duration(own.phase),
            drift=clock.drift if own.drift is None else own.drift,
        )
    slowest = math.ceil(max(clock.real_tick for clock in clocks))
    if isinstance(topology.changing, Rotation) and topology.changing.dwell < slowest:
        message = f"a graph could pass between two ticks; give at least {format_duration(slowest)}"
        raise SettingError("network.dwell", message)
    # A phase is a place within the tick. An agent that starts later than that is a "join" fault.
    return [replace(clock, phase=clock.phase % clock.tick) for clock in clocks]

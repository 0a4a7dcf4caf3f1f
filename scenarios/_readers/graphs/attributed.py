"""Nodes and edges with attributes, whichever format they came in: labels, places and links."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.network._graphs import Edge, Track, within_range
from allocsim.scenarios._common import clean_name, listing, quote
from allocsim.scenarios._readers.graphs.named_graph import NamedGraph
from allocsim.scenarios._readers.graphs.qualities import (
    QUALITY_HINT,
    Attributes,
    Quality,
    as_number,
    quality_of,
)
from allocsim.scenarios._readers.tables import EARTH_RADIUS, LATITUDE, LONGITUDE
from allocsim.scenarios._readers.text import Source
from allocsim.scenarios._settings import Network

_LABEL = "label|name"


class Connection(NamedTuple):
    sender: str
    receiver: str
    attributes: Attributes
    line: int | None = None
    two_way: bool = False


def build_graph(
    source: Source,
    options: Network,
    nodes: Mapping[str, Attributes],
    connections: Iterable[Connection],
    *,
    two_way: bool,
    groups: Collection[str] = (),
) -> NamedGraph:
    """What has no part in the graph is entered in the ledger.

    `groups` are nodes that hold others. One that no edge names is only a box in a drawing.
    """
    connections = list(connections)
    ends = {name for connection in connections for name in connection[:2]} if groups else ()
    boxes = dict.fromkeys(name for name in nodes if name in groups and name not in ends)
    nodes = {name: _with_axes(own) for name, own in nodes.items() if name not in boxes}
    links = _links(source, options, list(nodes), connections, two_way)
    points, on_earth = _points(nodes)
    source.ledger.enter("node attribute", _unused(options, nodes.values(), on_earth))
    source.ledger.enter("group node", boxes)
    with source.blamed():
        if options.range is not None:
            source.ledger.enter("edge", [f"{c.sender} → {c.receiver}" for c in connections])
            source.ledger.hints["edge"] = "The range decides the links."
            links = dict.fromkeys(_in_range(list(nodes), points, options.range), Quality())
        return NamedGraph(
            _labels(nodes),
            tuple(sorted(links)),
            ids=tuple(nodes),
            delays={edge: delay for edge, (delay, _) in links.items() if delay is not None},
            losses={edge: loss for edge, (_, loss) in links.items() if loss is not None},
            kilometres=_great_circles(points, links) if on_earth else {},
            track=Track.standing(points) if np.isnan(points[:, :2]).mean() < 0.5 else None,
        )


def _links(
    source: Source, options: Network, nodes: list[str], connections: list[Connection], two_way: bool
) -> dict[Edge, Quality]:
    """Self-loops are dropped. Of parallel edges, that of least delay, then loss, counts."""
    place = {name: at for at, name in enumerate(nodes)}
    links: dict[Edge, Quality] = {}
    ledger, plain = source.ledger, Quality()
    ledger.enter("edge attribute")
    ledger.hints |= {
        "edge attribute": QUALITY_HINT,
        "parallel edge": "Of parallel edges, the quickest counts.",
    }
    for sender, receiver, attributes, line, is_undirected in connections:
        if sender not in place or receiver not in place:
            unknown = receiver if sender in place else sender
            raise source.error(
                f"an edge names the node {quote(unknown)}, which is not listed", line
            )
        try:
            quality, unused = quality_of(source, options, attributes) if attributes else (plain, [])
        except ValueError as error:
            raise source.error(f"edge {quote(sender)} → {quote(receiver)}: {error}", line) from None
        if unused:
            ledger.enter("edge attribute", unused)
        a, b = place[sender], place[receiver]
        if a == b:
            ledger.enter("self-loop", [sender])
            continue
        edges = ((a, b), (b, a)) if two_way or is_undirected else ((a, b),)
        # An edge that says the same again loses nothing.
        if any(links.get(edge, quality) != quality for edge in edges):
            ledger.enter("parallel edge", [f"{sender} → {receiver}"])
        for edge in edges:
            if edge not in links or quality.rank < links[edge].rank:
                links[edge] = quality
    return links


def _with_axes(own: Attributes) -> Attributes:
    """networkx keeps a place as `pos`: a list, or that list as text."""
    position = own.get("pos")
    if isinstance(position, str):
        position = re.split(r"[\s,]+", position.strip("[]() !"))
    if not isinstance(position, list | tuple) or len(position) not in (2, 3) or _key(own, "x"):
        return own
    return {**own, **dict(zip("xyz", position, strict=False)), "pos": position}


def _unused(options: Network, nodes: Iterable[Attributes], on_earth: bool) -> list[str]:
    patterns = [_LABEL]
    if on_earth and (options.range is not None or options.delay_per_km is not None):
        patterns += [LATITUDE, LONGITUDE]
    elif options.range is not None:
        patterns += "xyz"
    unused = []
    for own in filter(None, nodes):
        used = {_key(own, pattern) for pattern in patterns}
        if isinstance(own.get("pos"), list | tuple) and own.get("x") in own["pos"][:1]:
            used |= {"pos"} if "x" in patterns else {*"xyz"}  # one place, under two names
        unused += [key for key, value in own.items() if key not in used and value not in (None, "")]
    return unused


def _labels(nodes: Mapping[str, Attributes]) -> tuple[str, ...]:
    labels = [clean_name(str(_find(own, _LABEL) or node)) for node, own in nodes.items()]
    uses = Counter(labels)
    names = [x if uses[x] == 1 else f"{x} ({node})" for node, x in zip(nodes, labels, strict=True)]
    return tuple(names) if len(set(names)) == len(names) else tuple(nodes)


def _key(attributes: Attributes, pattern: str) -> str | None:
    return next((key for key in attributes if re.fullmatch(pattern, key, re.I)), None)


def _find(attributes: Attributes, pattern: str) -> Any:
    key = _key(attributes, pattern)
    return None if key is None else attributes[key]


def _points(nodes: Mapping[str, Attributes]) -> tuple[Table, bool]:
    """Each node in three dimensions, NaN where unknown, and whether these are places on Earth."""

    def column(pattern: str) -> Table:
        return np.array(
            [as_number(_find(own, pattern)) if own else math.nan for own in nodes.values()]
        )

    latitude, longitude = np.radians(column(LATITUDE)), np.radians(column(LONGITUDE))
    if np.isnan(latitude + longitude).all():
        return np.column_stack([column("x"), column("y"), np.nan_to_num(column("z"))]), False
    ring = np.cos(latitude)
    axes = [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]
    return EARTH_RADIUS * np.column_stack(axes), True


def _in_range(nodes: list[str], points: Table, reach: float) -> tuple[Edge, ...]:
    if lost := [nodes[at] for at in np.flatnonzero(np.isnan(points).any(axis=1))]:
        raise ValueError(
            f"a range needs x and y, or latitude and longitude, for every node; "
            f"give them for {listing(lost)}"
        )
    return within_range(points, reach).edges


def _great_circles(points: Table, edges: Iterable[Edge]) -> dict[Edge, float]:
    chords = {(a, b): math.dist(points[a], points[b]) / (2 * EARTH_RADIUS) for a, b in edges}
    return {
        e: 2e-3 * EARTH_RADIUS * math.asin(min(c, 1))
        for e, c in chords.items()
        if not math.isnan(c)
    }

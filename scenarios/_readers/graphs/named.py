"""A graph as a user gave it, built from nodes and edges with attributes in any format."""

import math
import re
from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.network._base import parse_duration
from allocsim.network._graphs import Edge, Graph, Trace, Track, check_link_count
from allocsim.network._links import Delay, Fixed, parse_delay
from allocsim.scenarios._common import clean_name, limits, listing, quote
from allocsim.scenarios._readers.places import EARTH_RADIUS, on_unit_sphere
from allocsim.scenarios._readers.tables import Title
from allocsim.scenarios._readers.text import Source, as_number
from allocsim.scenarios._settings import Network

Attributes = Mapping[str, Any]
Nodes = Mapping[str, Attributes]
Edges = list["Connection"]  # as a file lists them; the links are what is made of them

_NOT_GIVEN = ("", "nan", "na", "n/a", "<na>", "none", "null")
_LABEL = "label|name"
_EARTH_DIAMETER_KM = 2e-3 * EARTH_RADIUS


@dataclass(frozen=True)
class NamedGraph:
    """A graph whose nodes have names, and are not yet matched to agents."""

    nodes: tuple[str, ...]
    edges: tuple[Edge, ...]
    ids: tuple[str, ...] = ()  # other names, by which the nodes may match the agents
    has_names: bool = True  # False where the file only numbers them by their order
    delays: Mapping[Edge, Delay] = field(default_factory=dict)
    losses: Mapping[Edge, float] = field(default_factory=dict)
    kilometres: Mapping[Edge, float] = field(default_factory=dict)
    trace: Trace | None = None
    track: Track | None = field(default=None, compare=False)  # the nodes' places; NaN if unknown

    def __post_init__(self) -> None:
        if not self.nodes:
            raise ValueError("this graph has no nodes; add some")
        limits.check_size(len(self.nodes))
        check_link_count(len(self.edges))

    @classmethod
    def from_pairs(cls, pairs: Sequence[tuple[str, str]], *, two_way: bool) -> "NamedGraph":
        nodes = ordered([name for pair in pairs for name in pair])
        place = {name: at for at, name in enumerate(nodes)}
        edges = ((place[a], place[b]) for a, b in pairs)
        return cls(nodes, Graph.of(len(nodes), edges, two_way=two_way).edges)

    def renumbered(self, order: Sequence[int]) -> "NamedGraph":
        """Return the graph of just these nodes, in this order."""
        new = {old: at for at, old in enumerate(order)}
        moved = {(a, b): (new[a], new[b]) for a, b in self.edges if a in new and b in new}
        trace = self.trace
        if trace:
            changes = tuple((t, moved[edge], up) for t, edge, up in trace.changes if edge in moved)
            trace = replace(trace, size=len(order), changes=changes)
        return replace(
            self,
            nodes=tuple(self.nodes[old] for old in order),
            ids=tuple(self.ids[old] for old in order) if self.ids else (),
            edges=tuple(sorted(moved.values())),
            delays={moved[edge]: x for edge, x in self.delays.items() if edge in moved},
            losses={moved[edge]: x for edge, x in self.losses.items() if edge in moved},
            kilometres={moved[edge]: x for edge, x in self.kilometres.items() if edge in moved},
            track=self.track.renumbered(order) if self.track else None,
            trace=trace,
        )


def ordered(names: Sequence[str]) -> tuple[str, ...]:
    """Return the distinct names as they first appear, or by value if all are numbers."""
    distinct = tuple(dict.fromkeys(names))
    if all(name.isdecimal() and len(name) < 19 for name in distinct):  # such numbers fit 64 bits
        return tuple(sorted(distinct, key=int))
    return distinct


class Connection(NamedTuple):
    sender: str
    receiver: str
    attributes: Attributes
    line: int | None = None
    two_way: bool = False


class Quality(NamedTuple):
    delay: Delay | None = None
    loss: float | None = None

    def rank(self) -> tuple[float, float]:
        """Give a sort key that puts the least fixed delay first, and then the least loss."""
        time = self.delay.time if isinstance(self.delay, Fixed) else math.inf
        return time, math.inf if self.loss is None else self.loss


def build_graph(
    source: Source, options: Network, nodes: Nodes, edges: Edges, groups: Container[str] = ()
) -> NamedGraph:
    """Build a graph, and enter whatever has no part in it in the ledger.

    `groups` are nodes that hold others. One that no edge names is only a box in a drawing.
    """
    ends = {name for c in edges for name in (c.sender, c.receiver)} if groups else ()
    boxes = dict.fromkeys(name for name in nodes if name in groups and name not in ends)
    nodes = {name: _with_axes(own) for name, own in nodes.items() if name not in boxes}
    links = _links(source, options, list(nodes), edges)
    points, on_earth = _points(nodes)
    source.ledger.enter("node attribute", _unused_attributes(options, nodes.values(), on_earth))
    source.ledger.enter("group node", boxes)
    with source.blamed():
        if options.range is not None:
            unused = [f"{c.sender} → {c.receiver}" for c in edges]
            source.ledger.enter("edge", unused, "The range decides the links.")
            links = dict.fromkeys(_edges_in_range(list(nodes), points, options.range), Quality())
        return NamedGraph(
            _labels(nodes),
            tuple(sorted(links)),
            ids=tuple(nodes),
            delays={edge: delay for edge, (delay, _) in links.items() if delay is not None},
            losses={edge: loss for edge, (_, loss) in links.items() if loss is not None},
            kilometres=_great_circles(points, links) if on_earth else {},
            track=Track.standing(points) if np.isnan(points[:, :2]).mean() < 0.5 else None,
        )


def _links(source: Source, options: Network, nodes: list[str], edges: Edges) -> dict[Edge, Quality]:
    """Return each link's quality. Drop self-loops, and keep the best of parallel edges."""
    index = {name: at for at, name in enumerate(nodes)}
    links: dict[Edge, Quality] = {}
    ledger, plain = source.ledger, Quality()
    ledger.enter("edge attribute", hint=Title.QUALITY_HINT)
    for sender, receiver, attributes, line, two_way in edges:
        if sender not in index or receiver not in index:
            unknown = quote(receiver if sender in index else sender)
            raise source.error(f"an edge names the node {unknown}, which is not listed", line)
        try:
            quality, unused = _quality(source, options, attributes) if attributes else (plain, [])
        except ValueError as error:
            raise source.error(f"edge {quote(sender)} → {quote(receiver)}: {error}", line) from None
        if unused:
            ledger.enter("edge attribute", unused)
        a, b = index[sender], index[receiver]
        if a == b:
            ledger.enter("self-loop", [sender])
            continue
        directions = ((a, b), (b, a)) if two_way or options.two_way else ((a, b),)
        for edge in directions:
            known = links.setdefault(edge, quality)
            if known != quality:  # an edge that says the same again loses nothing
                hint = "Of parallel edges, the quickest counts."
                ledger.enter("parallel edge", [f"{sender} → {receiver}"], hint)
                links[edge] = min(known, quality, key=Quality.rank)
    return links


def _quality(source: Source, options: Network, attributes: Attributes) -> tuple[Quality, list[str]]:
    """Return an edge's delay and loss, and the names of the attributes that gave neither."""
    skipped = {str(name).casefold() for name in options.skip_columns or ()}
    delay = loss = delay_key = loss_key = None
    given = []
    for key, value in attributes.items():
        if key.casefold() in skipped or str(value).lower() in _NOT_GIVEN:
            continue
        given.append(key)
        title = Title.QUALITY.fullmatch(key)
        if title and title["delay"]:
            delay, delay_key = _delay(source, options, title, value), key
        elif title:
            loss, loss_key = _loss(title, value), key
    return Quality(delay, loss), [key for key in given if key not in (delay_key, loss_key)]


def delay_of(number: float, unit: str, *, is_round_trip: bool) -> int:
    """Return the delay of one way, in microseconds."""
    if not 0 <= number <= 1e9:
        raise ValueError(f"{number:g} is not a delay; give a number of 0 or more")
    return round(number * parse_duration(f"1{unit}") / (2 if is_round_trip else 1))


def _delay(source: Source, options: Network, title: re.Match[str], value: Any) -> Delay:
    """Read a number, a duration or a distribution as the delay of one way."""
    number = as_number(value)
    halved = title["delay"].lower() == "rtt" if options.round_trip is None else options.round_trip
    if math.isnan(number):
        delay = parse_delay(str(value))
        if halved and isinstance(delay, Fixed):
            return Fixed(round(delay.time / 2))
        if halved:
            source.note(f"a distribution under {quote(title[0])} is taken as one way, not halved.")
        return delay
    unit = (title["unit"] or "").lower() or options.unit
    if unit is None:
        remedy = source.remedy('unit = "ms"', f"skip_columns = [{quote(title[0])}]")
        raise ValueError(f"the {title[0]} {value} has no unit; {remedy}")
    return Fixed(delay_of(number, unit, is_round_trip=halved))


def _loss(title: re.Match[str], value: Any) -> float:
    share = as_number(value) / (100 if title["pct"] and "%" not in str(value) else 1)
    if not 0 <= share <= 1:
        problem = f"the {title[0]} {value} is not a probability"
        raise ValueError(f"{problem}; give 0 to 1, or a percentage")
    return 1 - share if title["loss"].lower() == "pdr" else share  # a packet delivery ratio


def _with_axes(own: Attributes) -> Attributes:
    """Add x, y and z from networkx's `pos`, which is a list, or a list written as text."""
    position = own.get("pos")
    if isinstance(position, str):
        position = re.split(r"[\s,]+", position.strip("[]() !"))
    if not isinstance(position, list | tuple) or len(position) not in (2, 3) or _key_for(own, "x"):
        return own
    return {**own, **dict(zip("xyz", position, strict=False)), "pos": position}


def _unused_attributes(options: Network, nodes: Iterable[Attributes], on_earth: bool) -> list[str]:
    """Return the nodes' keys that are neither a label nor a place that the options need."""
    patterns = [_LABEL]
    if on_earth and (options.range is not None or options.delay_per_km is not None):
        patterns += [Title.LATITUDE, Title.LONGITUDE]
    elif options.range is not None:
        patterns += ["x", "y", "z"]
    unused = []
    for own in filter(None, nodes):
        used = {_key_for(own, pattern) for pattern in patterns}
        if isinstance(own.get("pos"), list | tuple) and own.get("x") in own["pos"][:1]:
            used |= {"pos"} if "x" in patterns else {"x", "y", "z"}  # one place, named twice
        unused += [key for key, value in own.items() if key not in used and value not in (None, "")]
    return unused


def _labels(nodes: Nodes) -> tuple[str, ...]:
    """Name each node by its label, and add its id where several share that label."""
    labels = [clean_name(str(_value_of(own, _LABEL) or node)) for node, own in nodes.items()]
    uses = Counter(labels)
    names = [x if uses[x] == 1 else f"{x} ({node})" for node, x in zip(nodes, labels, strict=True)]
    return tuple(names) if len(set(names)) == len(names) else tuple(nodes)


def _key_for(attributes: Attributes, pattern: str) -> str | None:
    return next((key for key in attributes if re.fullmatch(pattern, key, re.I)), None)


def _value_of(attributes: Attributes, pattern: str) -> Any:
    return next((attributes[key] for key in attributes if re.fullmatch(pattern, key, re.I)), None)


def _points(nodes: Nodes) -> tuple[Table, bool]:
    """Return each node's x, y and z, NaN where unknown, and whether these lie on Earth."""

    def column(pattern: str) -> Table:
        values = [as_number(_value_of(own, pattern)) if own else math.nan for own in nodes.values()]
        return np.array(values)

    latitude, longitude = np.radians(column(Title.LATITUDE)), np.radians(column(Title.LONGITUDE))
    if np.isnan(latitude + longitude).all():
        return np.column_stack([column("x"), column("y"), np.nan_to_num(column("z"))]), False
    return EARTH_RADIUS * on_unit_sphere(longitude, latitude), True


def _edges_in_range(nodes: list[str], points: Table, reach: float) -> tuple[Edge, ...]:
    unplaced = [nodes[at] for at in np.flatnonzero(np.isnan(points).any(axis=1))]
    if unplaced:
        problem = "a range needs x and y, or latitude and longitude, for every node"
        raise ValueError(f"{problem}; give them for {listing(unplaced)}")
    return Graph.within_range(points, reach).edges


def _great_circles(points: Table, edges: Iterable[Edge]) -> dict[Edge, float]:
    """Return the kilometres over the Earth's surface of each edge whose ends have places."""
    kilometres = {}
    for a, b in edges:
        sine = math.dist(points[a], points[b]) / (2 * EARTH_RADIUS)  # of half the angle between
        if not math.isnan(sine):
            kilometres[a, b] = _EARTH_DIAMETER_KM * math.asin(min(sine, 1))
    return kilometres

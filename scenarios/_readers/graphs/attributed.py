"""Nodes and edges with attributes, whichever format they came in: labels, places, delay, loss."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.network._base import parse_duration
from allocsim.network._graphs import Edge, within_range
from allocsim.network._links import Delay, Fixed, parse_delay
from allocsim.scenarios._common import clean_name, listing, quote
from allocsim.scenarios._readers.graphs.named_graph import NamedGraph
from allocsim.scenarios._readers.text import Source, parse_number
from allocsim.scenarios._settings import Network

Attributes = Mapping[str, Any]

DELAY_TITLE = r"(delay|latency|rtt)(?:[ _(\[]*(us|µs|ms|s)[)\]]?)?"
LOSS_TITLE = r"(?:packet[ _]?)?(loss|pdr)(?:[ _]?rate)?[ _(\[]*(%|pct|percent)?[)\]]?"
LATITUDE, LONGITUDE = "lat|latitude", "lon|lng|long|longitude"
_EARTH_RADIUS = 6_371_009.0  # metres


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
) -> NamedGraph:
    """Self-loops are dropped. Of parallel edges, that of least delay, then loss, counts."""
    place = {name: at for at, name in enumerate(nodes)}
    skipped = {str(name).casefold() for name in options.skip_columns or ()}
    links: dict[Edge, tuple[Delay | None, float | None]] = {}
    for sender, receiver, attributes, line, is_undirected in connections:
        if sender not in place or receiver not in place:
            unknown = receiver if sender in place else sender
            raise source.error(
                f"an edge names the node {quote(unknown)}, which is not listed", line
            )
        try:
            quality = _quality(source, options, attributes, skipped) if attributes else (None, None)
        except ValueError as error:
            raise source.error(f"edge {quote(sender)} → {quote(receiver)}: {error}", line) from None
        a, b = place[sender], place[receiver]
        for edge in ((a, b), (b, a)) if two_way or is_undirected else ((a, b),):
            if a != b and (edge not in links or _rank(quality) < _rank(links[edge])):
                links[edge] = quality

    points, on_earth = _points(nodes)
    with source.blamed():
        if options.range is not None:
            links = dict.fromkeys(_in_range(list(nodes), points, options.range), (None, None))
        return NamedGraph(
            _labels(nodes),
            tuple(sorted(links)),
            ids=tuple(nodes),
            delays={edge: delay for edge, (delay, _) in links.items() if delay is not None},
            losses={edge: loss for edge, (_, loss) in links.items() if loss is not None},
            kilometres=_great_circles(points, links) if on_earth else {},
        )


def one_way_delay(number: float, unit: str, *, is_round_trip: bool) -> int:
    if not 0 <= number <= 1e9:
        raise ValueError(f"{number:g} is not a delay; give a number of 0 or more")
    return round(number * parse_duration(f"1{unit}") / (2 if is_round_trip else 1))


def _labels(nodes: Mapping[str, Attributes]) -> tuple[str, ...]:
    labels = [clean_name(str(_find(own, "label|name") or node)) for node, own in nodes.items()]
    uses = Counter(labels)
    names = [x if uses[x] == 1 else f"{x} ({node})" for node, x in zip(nodes, labels, strict=True)]
    return tuple(names) if len(set(names)) == len(names) else tuple(nodes)


def _find(attributes: Attributes, pattern: str) -> Any:
    return next((v for key, v in attributes.items() if re.fullmatch(pattern, key, re.I)), None)


def _number(value: Any) -> float:
    is_number = isinstance(value, int | float) and abs(value) < 1e300
    return float(value) if is_number else parse_number(str(value).strip())


def _quality(
    source: Source, options: Network, attributes: Attributes, skipped: set[str]
) -> tuple[Delay | None, float | None]:
    delay: Delay | None = None
    loss = None
    for key, value in attributes.items():
        if value in (None, "") or key.casefold() in skipped:
            continue
        if title := re.fullmatch(DELAY_TITLE, key, re.I):
            unit, number = (title[2] or "").lower() or options.unit, _number(value)
            if math.isnan(number):
                delay = parse_delay(str(value))
            elif unit is None:
                remedy = source.remedy('unit = "ms"', f"skip_columns = [{quote(key)}]")
                raise ValueError(f"the {key} {value} has no unit; {remedy}")
            else:
                halved = (
                    title[1].lower() == "rtt" if options.round_trip is None else options.round_trip
                )
                delay = Fixed(one_way_delay(number, unit, is_round_trip=halved))
        elif title := re.fullmatch(LOSS_TITLE, key, re.I):
            share = _number(value) / (100 if title[2] and "%" not in str(value) else 1)
            if not 0 <= share <= 1:
                raise ValueError(
                    f"the {key} {value} is not a probability; give 0 to 1, or a percentage"
                )
            loss = 1 - share if title[1].lower() == "pdr" else share
    return delay, loss


def _rank(quality: tuple[Delay | None, float | None]) -> tuple[float, float]:
    delay, loss = quality
    return delay.time if isinstance(delay, Fixed) else math.inf, 2.0 if loss is None else loss


def _points(nodes: Mapping[str, Attributes]) -> tuple[Table, bool]:
    """Each node in three dimensions, NaN where unknown, and whether these are places on Earth."""

    def column(pattern: str) -> Table:
        return np.array(
            [_number(_find(own, pattern)) if own else math.nan for own in nodes.values()]
        )

    latitude, longitude = np.radians(column(LATITUDE)), np.radians(column(LONGITUDE))
    if np.isnan(latitude + longitude).all():
        return np.column_stack([column("x"), column("y"), np.nan_to_num(column("z"))]), False
    ring = np.cos(latitude)
    axes = [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]
    return _EARTH_RADIUS * np.column_stack(axes), True


def _in_range(nodes: list[str], points: Table, reach: float) -> tuple[Edge, ...]:
    if lost := [nodes[at] for at in np.flatnonzero(np.isnan(points).any(axis=1))]:
        raise ValueError(
            f"a range needs x and y, or latitude and longitude, for every node; "
            f"give them for {listing(lost)}"
        )
    return within_range(points, reach).edges


def _great_circles(points: Table, edges: Iterable[Edge]) -> dict[Edge, float]:
    chords = {(a, b): math.dist(points[a], points[b]) / (2 * _EARTH_RADIUS) for a, b in edges}
    return {
        e: 2e-3 * _EARTH_RADIUS * math.asin(min(c, 1))
        for e, c in chords.items()
        if not math.isnan(c)
    }

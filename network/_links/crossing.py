"""How long a fresh value takes to cross one link, and the whole network, almost surely."""

import bisect
import itertools
import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache

from allocsim.network._base import LONGEST
from allocsim.network._graphs import (
    AnyPair,
    ChangingGraph,
    Edge,
    Graph,
    Rotation,
    Steered,
    flood_once,
)
from allocsim.network._links.delays import NO_DELAY, Delay
from allocsim.network._links.link import Burst, LinkFault, LinkModel
from allocsim.network._links.network import Covers, Topology

RISK = 1e-4  # the accepted chance that one link is slower than its allowance
_HOPELESS = 20_000  # ticks; a link that needs more counts as cut
_FLOODS = 30
_MOST_STEPS_IN_A_FLOOD = 2_000


@dataclass(frozen=True)
class Sending:
    """How agents use their links."""

    tick: float  # of the slowest agent
    shortest_tick: float
    frame_size: int
    heartbeat: int = 1  # ticks between two sends of an unchanged value
    in_step: bool = True  # all agents tick at the same instants
    share: float = 1.0  # the chance that a given link is used at a tick
    slack: int = 0  # by which a real process may be late
    wait: int = 0  # for a shared radio, before a message is on its link


def ticks_across(
    topology: Topology, sending: Sending, link_faults: Sequence[tuple[LinkFault, Covers]] = ()
) -> int:
    """D: the ticks after which a value has reached every agent that it can reach at all."""

    def allowance(edge: Edge) -> int | None:
        troubles = tuple(link_fault for link_fault, covers in link_faults if covers(edge))
        return ticks_to_cross(topology.model_of(edge), sending, troubles)

    are_alike = isinstance(topology.graph, AnyPair) and not (link_faults or topology.exceptions)
    edges = ((0, 1),) * (topology.graph.size > 1) if are_alike else topology.graph.edges
    lengths = {edge: ticks for edge in edges if (ticks := allowance(edge))}
    if not lengths:
        return 0
    if isinstance(topology.changing, Rotation):
        lengths = _add_waits(lengths, topology.changing, sending.tick)
    elif isinstance(topology.changing, Steered):
        return max(lengths.values()) * topology.changing.hops
    elif topology.changing is not None:
        hop = max(lengths.values())
        usable = None if are_alike else lengths.keys()
        return hop * _hops_to_flood(topology.changing, hop * sending.tick, usable)
    if are_alike:
        return lengths[0, 1]
    intact = len(lengths) == len(topology.graph.edges)
    graph = topology.graph if intact else Graph.of(topology.graph.size, lengths)
    return graph.longest_trip(lengths)


def longest_hop(topology: Topology, sending: Sending) -> int:
    models = {topology.model, *topology.exceptions.values()}
    return max(ticks_to_cross(model, sending) or 0 for model in models)


def hopeless_edges(topology: Topology, sending: Sending) -> list[Edge]:
    """Links that do deliver, but too seldom or too late to wait for, if the graph needs them."""

    @cache
    def is_hopeless(model: LinkModel) -> bool:
        return not model.loses_all and ticks_to_cross(model, sending) is None

    edges = topology.graph.edges if is_hopeless(topology.model) else sorted(topology.exceptions)
    hopeless, graph = (
        [edge for edge in edges if is_hopeless(topology.model_of(edge))],
        topology.graph,
    )
    if hopeless and len(Graph.of(graph.size, set(graph.edges) - set(hopeless)).parts) > len(
        graph.parts
    ):
        return hopeless
    return []


@lru_cache(maxsize=4096)  # a sweep asks the same for each seed
def ticks_to_cross(
    model: LinkModel, sending: Sending, link_faults: tuple[LinkFault, ...] = ()
) -> int | None:
    """The ticks in which some copy of a value crosses, but for `RISK`. None if it never does."""
    survival = (1 - model.loss) * (1 - model.corrupt) * math.prod(1 - s.loss for s in link_faults)
    survival *= sending.share
    if not survival or model.loses_all:
        return None
    gap = sending.heartbeat * sending.tick
    wait = model.sending_time(sending.frame_size)
    if wait > sending.shortest_tick:  # the queue fills, and takes a message only as one leaves
        gap += wait
        wait = (model.queue + 1) * wait + math.ceil(gap)
    wait += (
        sending.wait
        + sending.slack
        + sum(almost_longest(link_fault.delay) for link_fault in link_faults)
    )
    if model.fifo:  # a slow message holds up all those behind it
        wait += almost_longest(model.delay) + (model.reorder_delay if model.reorder else 0)
        model = replace(model, delay=NO_DELAY, reorder=0.0)

    def suffices(ticks: int) -> bool:
        time = ticks * sending.tick - wait
        times_left = (time - attempt * gap for attempt in range(math.floor(time / gap) + 1))
        # A message sent at the very end would be read a tick later.
        chances = [survival * _arrives(model, left) for left in times_left if left or wait]
        return _all_fail(chances, model.burst) <= RISK

    ticks = _least(suffices, _HOPELESS + math.ceil(wait / sending.tick))
    return None if ticks is None else ticks + (not sending.in_step)


def almost_longest(delay: Delay) -> int:
    """The delay that is exceeded with a chance of at most `RISK`."""
    if delay.chance_within(0) >= 1 - RISK:
        return 0
    return _least(lambda time: delay.chance_within(time) >= 1 - RISK, LONGEST) or LONGEST


def _least(holds: Callable[[int], bool], limit: int) -> int | None:
    """The least number from 1 to `limit` for which a monotone condition holds."""
    high = 1
    while not holds(high):
        if high >= limit:
            return None
        high = min(2 * high, limit)
    return bisect.bisect_left(range(high), True, lo=high // 2, key=holds)


def _arrives(model: LinkModel, time: float) -> float:
    late = time - model.reorder_delay
    held = model.delay.chance_within(late) if late >= 0 else 0.0
    return (1 - model.reorder) * model.delay.chance_within(time) + model.reorder * held


def _all_fail(chances: Sequence[float], burst: Burst | None) -> float:
    if burst is None:
        return math.prod(1 - chance for chance in chances)
    good, bad = 1 - burst.bad_share, burst.bad_share
    for chance in chances:
        good, bad = good * (1 - chance), bad * (1 - chance * (1 - burst.loss))
        moved = good * burst.enter - bad * burst.leave
        good, bad = good - moved, bad + moved
    return good + bad


def _add_waits(lengths: dict[Edge, int], rotation: Rotation, tick: float) -> dict[Edge, int]:
    """A link of a rotation must first come up, and may need several turns."""
    ticks_per_turn = max(1, math.floor(rotation.dwell / tick))
    turns = [set(graph.edges) for graph in rotation.graphs] * 2
    with_waits = {}
    for edge, ticks in lengths.items():
        runs = itertools.groupby(edge in turn for turn in turns)
        longest_absence = max((len(list(run)) for up, run in runs if not up), default=0)
        wait = math.ceil(longest_absence * rotation.dwell / tick)
        with_waits[edge] = ticks + math.ceil(ticks / ticks_per_turn) * wait
    return with_waits


def _all_that_can_be_heard(size: int, usable: Collection[Edge] | None) -> list[int]:
    if usable is None:
        return [(1 << size) - 1] * size
    heard = [1 << node for node in range(size)]
    while (after := flood_once(heard, usable)) != heard:
        heard = after
    return heard


def _hops_to_flood(
    changing: ChangingGraph, hop_time: float, usable: Collection[Edge] | None
) -> int:
    """Flood the coming graphs again and again, and return the slowest flood's hops.

    Only the `usable` edges count, or all if that is None.
    """
    timeline = itertools.chain(changing.timeline(), itertools.repeat((math.inf, None)))
    next_change, next_graph = next(timeline)
    assert next_graph is not None
    size, edges, slowest = next_graph.size, list[Edge](), 0.0
    now, most = 0.0, _all_that_can_be_heard(size, usable)
    for _ in range(_FLOODS):
        heard, start = [1 << node for node in range(size)], now
        for _ in range(_MOST_STEPS_IN_A_FLOOD):
            graph = None
            while next_graph is not None and next_change <= now:
                graph = next_graph
                next_change, next_graph = next(timeline)
            if graph is not None:
                edges = [edge for edge in graph.edges if usable is None or edge in usable]
            heard, before = flood_once(heard, edges), heard
            if heard != before:
                now += hop_time
                slowest = max(slowest, now - start)
                continue
            now = max(now, next_change)  # nothing more can happen until the graph changes
            if now == math.inf or heard == most:
                break
        else:
            break  # some agents may never meet; more floods would only take long
        if now == math.inf or set(most) != {(1 << size) - 1}:  # the same holds across a partition
            break
    return math.ceil(slowest / hop_time)

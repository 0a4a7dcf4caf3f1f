"""How long a fresh value takes to cross one link, and the whole network, almost surely."""

import bisect
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache

from allocsim.network._base import LONGEST
from allocsim.network._graphs import AnyPair, Edge, Graph, Playback, Rotation, Steered
from allocsim.network._links.delays import NO_DELAY, Delay
from allocsim.network._links.link import Burst, LinkFault, LinkModel
from allocsim.network._links.network import LinkFaults, Topology

RISK = 1e-4  # the accepted chance that one link is slower than its allowance
_HOPELESS = 20_000  # ticks; a link that needs more counts as cut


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
    ignores_loss: bool = False  # to ask how long a message takes if it arrives at all


def ticks_across(topology: Topology, sending: Sending, link_faults: LinkFaults = ()) -> int:
    """Return D, the ticks after which a value has reached every agent that it can reach at all."""
    graph, changing = topology.graph, topology.changing
    # Where any pair may meet and all links are alike, one edge stands for them all.
    are_alike = isinstance(graph, AnyPair) and not (link_faults or topology.exceptions)
    edges = [(0, 1)] if are_alike and graph.size > 1 else graph.edges
    lengths = {}
    for edge in edges:
        faults = tuple(link_fault for link_fault, covers in link_faults if covers(edge))
        ticks = ticks_to_cross(topology.model_of(edge), sending, faults)
        if ticks:
            lengths[edge] = ticks
    if not lengths:
        return 0
    hop = max(lengths.values())
    if isinstance(changing, Steered):
        return hop * changing.hops
    if isinstance(changing, Rotation):
        lengths = _add_waits(lengths, changing, sending.tick)
    elif changing is not None:
        usable = None if are_alike else lengths.keys()
        return hop * Playback(changing, usable).hops_to_flood(hop * sending.tick)
    if are_alike:
        return lengths[0, 1]
    if len(lengths) < len(graph.edges):
        graph = Graph.of(graph.size, lengths)
    return graph.longest_trip(lengths)


def longest_hop(topology: Topology, sending: Sending) -> int:
    """Return the ticks that a value needs on the slowest link that it can cross."""
    models = {topology.model, *topology.exceptions.values()}
    return max(ticks_to_cross(model, sending) or 0 for model in models)


def hopeless_edges(topology: Topology, sending: Sending) -> list[Edge]:
    """Return the links that deliver too seldom or too late to wait for, if the graph needs them."""

    @cache
    def is_hopeless(model: LinkModel) -> bool:
        return not model.loses_all and ticks_to_cross(model, sending) is None

    graph = topology.graph
    suspects = graph.edges if is_hopeless(topology.model) else sorted(topology.exceptions)
    hopeless = [edge for edge in suspects if is_hopeless(topology.model_of(edge))]
    if not hopeless:
        return []
    without_them = Graph.of(graph.size, set(graph.edges) - set(hopeless))
    return hopeless if len(without_them.parts) > len(graph.parts) else []


@lru_cache(maxsize=4096)  # a sweep asks the same for each seed
def ticks_to_cross(
    model: LinkModel, sending: Sending, link_faults: tuple[LinkFault, ...] = ()
) -> int | None:
    """Return the ticks in which some copy of a value crosses, but for `RISK`, or None if never."""
    survival = (1 - model.loss) * (1 - model.corrupt) * math.prod(1 - f.loss for f in link_faults)
    survival *= sending.share
    if not survival or model.loses_all:
        return None
    if sending.ignores_loss:
        survival, model = 1.0, replace(model, burst=None)
    gap = sending.heartbeat * sending.tick  # between two copies
    wait = model.sending_time(sending.frame_size)  # that every copy has on top of its delay
    if wait > sending.shortest_tick:  # the queue fills, and takes a message only as one leaves
        gap += wait
        wait = (model.queue + 1) * wait + math.ceil(gap)
    wait += sending.wait + sending.slack + sum(almost_longest(f.delay) for f in link_faults)
    if model.fifo:  # a slow message holds up all those behind it
        wait += almost_longest(model.delay) + (model.reorder_delay if model.reorder else 0)
        model = replace(model, delay=NO_DELAY, reorder=0.0)

    def crosses_within(ticks: int) -> bool:
        time = ticks * sending.tick - wait
        times_left = (time - copy * gap for copy in range(math.floor(time / gap) + 1))
        # A message sent at the very end would be read a tick later.
        chances = [survival * _chance_within(model, left) for left in times_left if left or wait]
        return _chance_that_all_fail(chances, model.burst) <= RISK

    ticks = _least(crosses_within, _HOPELESS + math.ceil(wait / sending.tick))
    return ticks if ticks is None or sending.in_step else ticks + 1  # it may just miss a tick


def almost_longest(delay: Delay) -> int:
    """Return the delay that is exceeded with a chance of at most `RISK`."""
    if delay.chance_within(0) >= 1 - RISK:
        return 0
    return _least(lambda time: delay.chance_within(time) >= 1 - RISK, LONGEST) or LONGEST


def _least(holds: Callable[[int], bool], limit: int) -> int | None:
    """Return the least number from 1 to `limit` for which a monotone condition holds, if any."""
    high = 1
    while not holds(high):
        if high >= limit:
            return None
        high = min(2 * high, limit)
    return bisect.bisect_left(range(high), True, lo=high // 2, key=holds)


def _chance_within(model: LinkModel, time: float) -> float:
    """Return the chance that a message, which may be held back to reorder it, arrives in time."""
    time_if_held = time - model.reorder_delay
    chance_if_held = model.delay.chance_within(time_if_held) if time_if_held >= 0 else 0.0
    return (1 - model.reorder) * model.delay.chance_within(time) + model.reorder * chance_if_held


def _chance_that_all_fail(chances: Sequence[float], burst: Burst | None) -> float:
    """Return the chance that no message arrives, given each one's chance outside a burst."""
    if burst is None:
        return math.prod(1 - chance for chance in chances)
    # The chances that all have failed so far, and that the link is now in its good or bad state.
    good, bad = 1 - burst.bad_share, burst.bad_share
    for chance in chances:
        good *= 1 - chance
        bad *= 1 - chance * (1 - burst.loss)
        moved = good * burst.enter - bad * burst.leave
        good, bad = good - moved, bad + moved
    return good + bad


def _add_waits(lengths: dict[Edge, int], rotation: Rotation, tick: float) -> dict[Edge, int]:
    """Add to each edge's ticks those in which it waits for its turns, of which it may need many."""
    ticks_per_turn = max(1, math.floor(rotation.dwell / tick))
    turns = [set(graph.edges) for graph in rotation.graphs] * 2  # an absence may span two rounds
    with_waits = {}
    for edge, ticks in lengths.items():
        runs = itertools.groupby(edge in turn for turn in turns)
        longest_absence = max((len(list(run)) for is_up, run in runs if not is_up), default=0)
        wait = math.ceil(longest_absence * rotation.dwell / tick)
        with_waits[edge] = ticks + math.ceil(ticks / ticks_per_turn) * wait
    return with_waits

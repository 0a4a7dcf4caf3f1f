"""Graphs that change with time: in turns, as recorded, or as the agents move.

Each has a `timeline`, which yields each graph with the time at which it takes over, from 0 and
perhaps for ever.
"""

import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from allocsim.network._base import SECOND, stream
from allocsim.network._graphs.graph import Edge, Graph, Points, flood_once, own_bits

_FLOODS = 30  # that are tried, one after another
_MOST_STEPS_IN_A_FLOOD = 2_000


@dataclass(frozen=True)
class Rotation:
    """Graphs that take turns, each for `dwell` microseconds."""

    graphs: tuple[Graph, ...]
    dwell: int

    def timeline(self) -> Iterator[tuple[int, Graph]]:
        return zip(itertools.count(0, self.dwell), itertools.cycle(self.graphs))


@dataclass(frozen=True)
class Trace:
    """Links that come and go as they were recorded, once or again and again."""

    size: int
    changes: tuple[tuple[int, Edge, bool], ...]  # when, which edge, and whether it comes up
    repeats_after: int | None

    def timeline(self) -> Iterator[tuple[int, Graph]]:
        starts = itertools.count(0, self.repeats_after) if self.repeats_after else [0]
        for start in starts:
            edges: set[Edge] = set()
            yield start, Graph.of(self.size, edges)
            for time, batch in itertools.groupby(self.changes, key=itemgetter(0)):
                for _, edge, is_up in batch:
                    if is_up:
                        edges.add(edge)
                    else:
                        edges.discard(edge)
                yield start + time, Graph.of(self.size, edges)


class Nearby(Graph):
    """The graph of the agents that are within reach. Its edges are found only if asked for."""

    points: Points
    reach: float

    def __init__(self, points: Points, reach: float) -> None:
        vars(self).update(size=len(points), points=points, reach=reach)  # past the frozen base

    @cached_property
    def edges(self) -> tuple[Edge, ...]:
        return Graph.within_range(self.points, self.reach).edges


class AnyPair(Graph):
    """The complete graph, which unites all that movement could give. It lists edges on demand."""

    def __init__(self, size: int) -> None:
        vars(self).update(size=size, diameter=min(1, size - 1), parts=[list(range(size))])

    def __contains__(self, edge: Edge) -> bool:
        return edge[0] != edge[1]

    @property
    def link_count(self) -> int:
        return self.size * (self.size - 1)

    @cached_property
    def edges(self) -> tuple[Edge, ...]:
        return tuple(itertools.permutations(range(self.size), 2))


@dataclass(frozen=True)
class RandomWaypoints:
    """Each agent heads for a random point in a square, and then picks another."""

    names: tuple[str, ...]
    side: float
    speed: float  # per second
    seed: int

    def places(self, every: int) -> Iterator[Points]:
        """Yield the agents' places at time 0, and `every` so many microseconds."""
        walkers = [stream(self.seed, "motion", name) for name in self.names]
        positions = np.array([walker.uniform(0, self.side, 2) for walker in walkers])
        goals = np.array([walker.uniform(0, self.side, 2) for walker in walkers])
        stride = self.speed * every / SECOND
        while True:
            yield positions
            distances = np.hypot(*(goals - positions).T)
            shares = stride / np.maximum(distances, stride)
            positions = positions + (goals - positions) * shares[:, None]
            for arrived in np.flatnonzero(distances <= stride):
                goals[arrived] = walkers[arrived].uniform(0, self.side, 2)


@dataclass(frozen=True, eq=False)
class Track:
    """Recorded places. An agent goes straight from each to the next, and rests outside them."""

    samples: NDArray[np.float64]  # rows of agent, seconds, x, y and z, sorted

    @classmethod
    def standing(cls, points: Points) -> "Track":
        return cls(np.column_stack([np.arange(len(points)), np.zeros(len(points)), points]))

    def renumbered(self, order: Sequence[int]) -> "Track":
        """Return the track in which agent i goes where agent `order[i]` does in this one."""
        by_agent = np.split(self.samples, self._first_rows()[1:])
        samples = [by_agent[old].copy() for old in order]
        for new, own in enumerate(samples):
            own[:, 0] = new
        return Track(np.vstack(samples))

    def _first_rows(self) -> NDArray[np.intp]:
        return np.flatnonzero(np.diff(self.samples[:, 0], prepend=-1))

    def places(self, every: int) -> Iterator[Points]:
        """Yield the agents' places at time 0, and `every` so many microseconds while any moves."""
        times, points = self.samples[:, 1], self.samples[:, 2:]
        end = times.max()
        behind = self._first_rows()  # for each agent, the sample that it has last passed
        lasts = np.append(behind[1:], len(times)) - 1
        ahead = np.minimum(behind + 1, lasts)
        for step in itertools.count():
            now = step * every / SECOND
            while (has_passed := (behind < ahead) & (times[ahead] <= now)).any():
                behind = np.where(has_passed, ahead, behind)
                ahead = np.minimum(behind + 1, lasts)
            spans = np.where(behind < ahead, times[ahead] - times[behind], np.inf)
            shares = np.maximum(now - times[behind], 0) / spans
            yield points[behind] + (points[ahead] - points[behind]) * shares[:, None]
            if now >= end:
                return


@dataclass(frozen=True)
class Moving:
    """A graph that links the moving agents that are within `reach` of each other."""

    movement: RandomWaypoints | Track
    reach: float
    every: int  # microseconds between two looks at who is in range

    def timeline(self) -> Iterator[tuple[int, Graph]]:
        graphs = (Nearby(points, self.reach) for points in self.movement.places(self.every))
        return zip(itertools.count(0, self.every), graphs)


@dataclass(frozen=True)
class Steered(Moving):
    """Agents that choose their own way. Only their first graph is known beforehand."""

    hops: int  # the most that news is taken to need


ChangingGraph = Rotation | Trace | Moving


class Playback:
    """Plays a changing graph forward. Only the `usable` edges count, or all if that is None."""

    def __init__(self, changing: ChangingGraph, usable: Collection[Edge] | None) -> None:
        self._usable = usable
        self._timeline = changing.timeline()
        self._next_change: float
        self._next_change, self._next_graph = next(self._timeline)
        self._edges: list[Edge] = []

    def hops_to_flood(self, hop_time: float) -> int:
        """Flood the coming graphs again and again, and return the slowest flood's hops."""
        size = self._next_graph.size
        goal = everything = [(1 << size) - 1] * size  # for each agent, a bit for all that it hears
        if self._usable is not None:  # some agents may be out of each other's reach for good
            goal = own_bits(size)
            while (after := flood_once(goal, self._usable)) != goal:
                goal = after
        now = slowest = 0.0
        for _ in range(_FLOODS if goal == everything else 1):
            duration, now = self._flood(now, hop_time, goal)
            slowest = max(slowest, duration)
            if now == math.inf:
                break
        return math.ceil(slowest / hop_time)

    def _flood(self, start: float, hop_time: float, goal: list[int]) -> tuple[float, float]:
        """Flood until all have heard their `goal`, taking `hop_time` for each step.

        Return for how long news spread, and when the next flood can start. That is never if the
        graph has stopped changing, or if some agents seem never to meet.
        """
        heard = own_bits(len(goal))
        now = last_news = start
        for _ in range(_MOST_STEPS_IN_A_FLOOD):
            after = flood_once(heard, self._advance_to(now))
            if after != heard:
                heard = after
                now = last_news = now + hop_time
                continue
            now = self._next_change  # nothing more can happen until then
            if now == math.inf or heard == goal:
                return last_news - start, now
        return last_news - start, math.inf

    def _advance_to(self, now: float) -> list[Edge]:
        graph = None
        while self._next_change <= now:
            graph = self._next_graph
            self._next_change, self._next_graph = next(self._timeline, (math.inf, graph))
        if graph is not None:
            self._edges = [e for e in graph.edges if self._usable is None or e in self._usable]
        return self._edges

"""Agents that move, and the graphs that their places give."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from allocsim.network._base import SECOND, stream
from allocsim.network._graphs.generators import within_range
from allocsim.network._graphs.graph import Edge, Graph, Points


class Nearby(Graph):
    """Links between agents within reach. They are found only if asked for."""

    points: Points
    reach: float

    def __init__(self, points: Points, reach: float) -> None:
        vars(self).update(size=len(points), points=points, reach=reach)

    @cached_property
    def edges(self) -> tuple[Edge, ...]:
        return within_range(self.points, self.reach).edges


class AnyPair(Graph):
    """The complete graph, as the union of all that movement could give. It is seldom listed."""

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


class Movement(Protocol):
    def places(self, every: int) -> Iterator[Points]:
        """At time 0 and then every so many microseconds, for as long as any agent moves."""
        ...


@dataclass(frozen=True)
class Moving:
    movement: Movement
    reach: float
    every: int  # microseconds between two looks at who is in range

    def timeline(self) -> Iterator[tuple[int, Graph]]:
        graphs = (Nearby(points, self.reach) for points in self.movement.places(self.every))
        return zip(itertools.count(0, self.every), graphs)


@dataclass(frozen=True)
class RandomWaypoints:
    """In a square: each agent heads for a random point, then picks another."""

    names: tuple[str, ...]
    side: float
    speed: float  # per second
    seed: int

    def places(self, every: int) -> Iterator[Points]:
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
        starts = [*self._bounds[0].tolist(), len(self.samples)]
        samples = [self.samples[starts[old] : starts[old + 1]].copy() for old in order]
        for new, own in enumerate(samples):
            own[:, 0] = new
        return Track(np.vstack(samples))

    @cached_property
    def _bounds(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Each agent's first and last row."""
        firsts = np.flatnonzero(np.diff(self.samples[:, 0], prepend=-1))
        return firsts, np.append(firsts[1:], len(self.samples)) - 1

    def places(self, every: int) -> Iterator[Points]:
        times, points = self.samples[:, 1], self.samples[:, 2:]
        (rows, lasts), end = self._bounds, times.max()
        for step in itertools.count():
            now = step * every / SECOND
            while (is_past := (rows < lasts) & (times[np.minimum(rows + 1, lasts)] <= now)).any():
                rows = rows + is_past
            ahead = np.minimum(rows + 1, lasts)
            spans = np.where(ahead > rows, times[ahead] - times[rows], np.inf)
            shares = np.maximum(now - times[rows], 0) / spans
            yield points[rows] + (points[ahead] - points[rows]) * shares[:, None]
            if now >= end:
                return


@dataclass(frozen=True)
class Steered(Moving):
    """Agents that choose their own way. Only their first graph is known beforehand."""

    hops: int  # that news is taken to need, at most

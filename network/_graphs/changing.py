"""Graphs that change with time."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from allocsim.network._base import SECOND, stream
from allocsim.network._graphs.generators import within_range
from allocsim.network._graphs.graph import Edge, Graph


class ChangingGraph(Protocol):
    def timeline(self) -> Iterator[tuple[int, Graph]]:
        """Each graph with the time at which it takes over: from time 0, and perhaps for ever."""
        ...


@dataclass(frozen=True)
class Rotation:
    """Graphs that take turns, each for `dwell` microseconds."""

    graphs: tuple[Graph, ...]
    dwell: int

    def timeline(self) -> Iterator[tuple[int, Graph]]:
        return zip(itertools.count(0, self.dwell), itertools.cycle(self.graphs))


@dataclass(frozen=True)
class Trace:
    """Recorded `changes` in time order: (when, which edge, whether it comes up)."""

    size: int
    changes: tuple[tuple[int, Edge, bool], ...]
    repeats_after: int | None

    def timeline(self) -> Iterator[tuple[int, Graph]]:
        for start in itertools.count(0, self.repeats_after) if self.repeats_after else (0,):
            edges: set[Edge] = set()
            yield start, Graph.of(self.size, edges)
            for time, batch in itertools.groupby(self.changes, key=lambda change: change[0]):
                for _, edge, is_up in batch:
                    (edges.add if is_up else edges.discard)(edge)
                yield start + time, Graph.of(self.size, edges)


@dataclass(frozen=True)
class Motion:
    """Random waypoints in a square: each agent heads for a random point, then picks another."""

    names: tuple[str, ...]
    side: float
    speed: float  # per second
    radio_range: float
    every: int  # microseconds between two looks at who is in range
    seed: int

    def timeline(self) -> Iterator[tuple[int, Graph]]:
        walkers = [stream(self.seed, "motion", name) for name in self.names]
        positions = np.array([walker.uniform(0, self.side, 2) for walker in walkers])
        goals = np.array([walker.uniform(0, self.side, 2) for walker in walkers])
        stride = self.speed * self.every / SECOND
        for now in itertools.count(0, self.every):
            yield now, within_range(positions, self.radio_range)
            distances = np.hypot(*(goals - positions).T)
            positions += (goals - positions) * (stride / np.maximum(distances, stride))[:, None]
            for arrived in np.flatnonzero(distances <= stride):
                goals[arrived] = walkers[arrived].uniform(0, self.side, 2)

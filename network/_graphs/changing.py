"""Graphs that change with time."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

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

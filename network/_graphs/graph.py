"""The directed graph: who can send to whom, and how far apart agents are."""

import bisect
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Edge = tuple[int, int]
Points = NDArray[np.float64]  # a row of coordinates for each agent

MOST_LINKS = 2_000_000
_MOST_FLOOD_ROUNDS = 100
_MOST_NODES_FOR_EXACT_DISTANCES = 1500
_SEARCHES_AT_ONCE = 256  # so that memory stays linear in the nodes


@dataclass(frozen=True)
class Graph:
    """Nodes 0 to `size` − 1. Edges are sorted and distinct, and none is a self-loop."""

    size: int
    edges: tuple[Edge, ...]

    @classmethod
    def of(cls, size: int, edges: Iterable[Edge], *, two_way: bool = False) -> "Graph":
        """Make a graph from edges in any order, dropping repeats and self-loops."""
        distinct = {(a, b) for a, b in edges if a != b}
        if two_way:
            distinct |= {(b, a) for a, b in distinct}
        return cls(size, tuple(sorted(distinct)))

    @classmethod
    def within_range(cls, positions: Points, radius: float) -> "Graph":
        """Return the graph that links, both ways, all points that are at most `radius` apart."""
        from scipy.spatial import KDTree

        tree = KDTree(positions)
        check_link_count(int(tree.count_neighbors(tree, radius)) - len(positions))
        return cls.of(len(positions), tree.query_pairs(radius), two_way=True)

    def __contains__(self, edge: Edge) -> bool:
        place = bisect.bisect_left(self.edges, edge)
        return place < len(self.edges) and self.edges[place] == edge

    @property
    def link_count(self) -> int:
        return len(self.edges)

    @cached_property
    def ends(self) -> NDArray[np.int64]:
        """A row of the edges' senders, and a row of their receivers."""
        return np.array(self.edges, dtype=np.int64).reshape(-1, 2).T

    def lengths(self, points: Points) -> NDArray[np.float64]:
        """Return the length of each edge, when the nodes stand at these points."""
        senders, receivers = self.ends
        return np.asarray(np.linalg.norm(points[senders] - points[receivers], axis=1))

    @cached_property
    def diameter(self) -> int:
        """The most hops on a shortest path, among the pairs that have a path."""
        # Flooding bit sets is far quicker than a search from each node, unless paths are long.
        heard = own_bits(self.size)
        for hops in range(_MOST_FLOOD_ROUNDS):
            after = flood_once(heard, self.edges)
            if after == heard:
                return hops
            heard = after
        return _longest_distance(_sparse_matrix(self.size, dict.fromkeys(self.edges, 1)))

    @cached_property
    def parts(self) -> list[list[int]]:
        """The strongly connected parts, largest first."""
        reverse = [(b, a) for a, b in self.edges]
        if len(reached(self.edges, 0)) == len(reached(reverse, 0)) == self.size:
            return [list(range(self.size))]  # the usual case is spared the import of scipy
        from scipy.sparse.csgraph import connected_components

        matrix = _sparse_matrix(self.size, dict.fromkeys(self.edges, 1))
        _, part_of = connected_components(matrix, connection="strong")
        members: dict[int, list[int]] = {}
        for node, part in enumerate(part_of):
            members.setdefault(part, []).append(node)
        return sorted(members.values(), key=len, reverse=True)

    def hops(self, start: int, goal: int) -> int:
        """Return the number of links on a shortest path. There must be one."""
        import networkx

        return int(networkx.shortest_path_length(networkx.DiGraph(self.edges), start, goal))

    def pair_without_path(self) -> Edge:
        """Return some (a, b) such that a cannot reach b. The graph must have several parts."""
        a, b = self.parts[1][0], self.parts[0][0]
        return (b, a) if b in reached(self.edges, a) else (a, b)

    def longest_trip(self, lengths: Mapping[Edge, int]) -> int:
        """Return the diameter when edges have these lengths, or on a large graph a bound on it."""
        longest_edge = max((lengths[edge] for edge in self.edges), default=0)
        if all(lengths[edge] == longest_edge for edge in self.edges):
            return self.diameter * longest_edge
        matrix = _sparse_matrix(self.size, {edge: lengths[edge] for edge in self.edges})
        if self.size <= _MOST_NODES_FOR_EXACT_DISTANCES:
            return _longest_distance(matrix)
        from scipy.sparse.csgraph import dijkstra

        via_first_node = dijkstra(matrix.T, indices=0).max() + dijkstra(matrix, indices=0).max()
        return int(min(via_first_node, self.diameter * longest_edge))


def check_link_count(links: int) -> None:
    if links > MOST_LINKS:
        raise ValueError(
            f"this graph has {links:,} links, and the limit is {MOST_LINKS:,}; use a sparser one"
        )


def own_bits(size: int) -> list[int]:
    """Return the nodes that each has heard of before a flood, as a set of bits: only itself."""
    return [1 << node for node in range(size)]


def flood_once(heard: list[int], edges: Iterable[Edge]) -> list[int]:
    """Return each node's set of bits, once every sender has passed its own along its edges."""
    after = heard.copy()
    for sender, receiver in edges:
        after[receiver] |= heard[sender]
    return after


def reached(edges: Iterable[Edge], start: int) -> set[int]:
    """Return the nodes to which a path leads from `start`, itself included."""
    onward: dict[int, list[int]] = {}
    for sender, receiver in edges:
        onward.setdefault(sender, []).append(receiver)
    seen, frontier = {start}, {start}
    while frontier:
        frontier = {b for a in frontier for b in onward.get(a, ())} - seen
        seen |= frontier
    return seen


def _sparse_matrix(size: int, lengths: Mapping[Edge, int]) -> Any:
    from scipy.sparse import csr_array

    senders, receivers = np.array(list(lengths), dtype=np.int32).reshape(-1, 2).T
    return csr_array((list(lengths.values()), (senders, receivers)), (size, size), dtype=float)


def _longest_distance(matrix: Any) -> int:
    """Return the length of the longest shortest path, among the pairs that have a path."""
    from scipy.sparse.csgraph import dijkstra

    nodes = range(matrix.shape[0])
    longest = 0.0
    for first in nodes[::_SEARCHES_AT_ONCE]:
        distances = dijkstra(matrix, indices=nodes[first : first + _SEARCHES_AT_ONCE])
        longest = max(longest, distances[np.isfinite(distances)].max())
    return int(longest)

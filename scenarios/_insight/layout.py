"""Chooses the agents to show, and places them on a page so that distances follow the hops."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._protocol import Table
from allocsim.network._graphs import Graph

MOST_DRAWN = 1000
_ROUNDS = 120
_MOST_WITHOUT_SCIPY = 200  # up to this, Floyd and Warshall take less time than importing scipy


def leading_agents(rewards: Table, weights: Table, task: int, most: int) -> list[int]:
    """Return a task's claimants and then its best agents, with room kept for the very best."""
    ranked = np.argsort(-rewards[:, task], kind="stable").tolist()
    claimants = [agent for agent in ranked if weights[agent, task] == 1][: most - 1]
    return list(dict.fromkeys([*claimants, *ranked]))[:most]


def neighbourhood(graph: Graph, centre: int, most: int) -> list[int]:
    """Return at most `most` nodes, those nearest to `centre`, so that they have links to show."""
    if graph.size <= most:
        return list(range(graph.size))
    beside: dict[int, list[int]] = defaultdict(list)
    for a, b in graph.edges:
        beside[a].append(b)
        beside[b].append(a)
    found, seen = [centre], {centre}
    for node in found:
        if len(found) >= most:
            break
        new = [other for other in dict.fromkeys(beside[node]) if other not in seen]
        found += new
        seen.update(new)
    return sorted(found[:most])


def lay_out(graph: Graph, nodes: Sequence[int]) -> Table:
    """Return x and y from 0 to 1 for each node, by stress majorization from classical scaling.

    networkx's layouts take ten times as long on graphs of several hundred nodes.
    """
    count = len(nodes)
    place = {node: at for at, node in enumerate(nodes)}
    linked = np.zeros((count, count), dtype=bool)
    for a, b in graph.edges:
        if a in place and b in place:
            linked[place[a], place[b]] = True
    hops = _undirected_hop_counts(linked)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1  # unlinked parts lie just out of reach
    angles = 2 * np.pi * np.arange(count) / count
    points = np.column_stack([np.sin(angles), -np.cos(angles)])
    if hops.max() > 1:
        # A little of the circle parts the nodes that scaling puts on one spot.
        points = _reduce_stress(_classical_scaling(hops) + 0.3 * points, hops)
    points -= (points.min(axis=0) + points.max(axis=0)) / 2
    return np.asarray(0.5 + points / (np.ptp(points, axis=0).max() or 1))


def _classical_scaling(hops: Table) -> Table:
    """Return the points in a plane whose distances best fit the hops, from two eigenvectors."""
    squares = hops**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    strengths, axes = np.linalg.eigh(-centred / 2)
    strongest = np.s_[:-3:-1]  # the last two, largest first
    return np.asarray(axes[:, strongest] * np.sqrt(np.abs(strengths[strongest])))


def _reduce_stress(points: Table, hops: Table) -> Table:
    """Move the points step by step so that their distances near the hops, close pairs most."""
    pulls = 1 / np.where(hops > 0, hops, np.inf) ** 2
    for _ in range(_ROUNDS):
        squares = (points**2).sum(axis=1)
        apart = np.sqrt(np.maximum(squares + squares[:, None] - 2 * points @ points.T, 1e-6))
        pushes = pulls * hops / apart
        moved = (pulls - pushes) @ points + pushes.sum(axis=1)[:, None] * points
        points = (points + moved / pulls.sum(axis=1)[:, None]) / 2
    return points


def _undirected_hop_counts(linked: NDArray[np.bool_]) -> Table:
    if len(linked) > _MOST_WITHOUT_SCIPY:
        from scipy.sparse.csgraph import shortest_path

        return np.asarray(shortest_path(linked, directed=False, unweighted=True))
    hops = np.where(linked | linked.T, 1.0, np.inf)
    np.fill_diagonal(hops, 0.0)
    for via in range(len(hops)):
        hops = np.minimum(hops, hops[:, via, None] + hops[via])
    return hops

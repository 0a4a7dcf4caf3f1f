"""A graph as a user gave it: its nodes have names, and are not yet matched to agents."""

from collections.abc import Sequence
from dataclasses import dataclass

from allocsim.network._graph import Edge, Graph


@dataclass(frozen=True)
class NamedGraph:
    nodes: tuple[str, ...]
    edges: tuple[Edge, ...]
    ids: tuple[str, ...] = ()  # other names, by which the nodes may match the agents

    @classmethod
    def from_pairs(cls, pairs: Sequence[tuple[str, str]], *, two_way: bool) -> "NamedGraph":
        nodes = tuple(dict.fromkeys(name for pair in pairs for name in pair))
        if all(name.isdecimal() and len(name) < 19 for name in nodes):
            nodes = tuple(sorted(nodes, key=int))
        place = {name: at for at, name in enumerate(nodes)}
        edges = ((place[a], place[b]) for a, b in pairs)
        return cls(nodes, Graph.of(len(nodes), edges, two_way=two_way).edges)

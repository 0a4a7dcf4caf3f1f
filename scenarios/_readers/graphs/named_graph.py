"""A graph as a user gave it: its nodes have names, and are not yet matched to agents."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from allocsim.network._graphs import Edge, Graph, Trace, Track, check_link_count
from allocsim.network._links import Delay
from allocsim.scenarios._common import check_size


@dataclass(frozen=True)
class NamedGraph:
    nodes: tuple[str, ...]
    edges: tuple[Edge, ...]
    ids: tuple[str, ...] = ()  # other names, by which the nodes may match the agents
    has_names: bool = True  # False where the file only numbers them by their order
    delays: Mapping[Edge, Delay] = field(default_factory=dict)
    losses: Mapping[Edge, float] = field(default_factory=dict)
    kilometres: Mapping[Edge, float] = field(default_factory=dict)
    trace: Trace | None = None
    track: Track | None = field(default=None, compare=False)  # the nodes' places; NaN if unknown

    def __post_init__(self) -> None:
        if not self.nodes:
            raise ValueError("this graph has no nodes; add some")
        check_size(len(self.nodes))
        check_link_count(len(self.edges))

    @classmethod
    def from_pairs(cls, pairs: Sequence[tuple[str, str]], *, two_way: bool) -> "NamedGraph":
        nodes = ordered([name for pair in pairs for name in pair])
        place = {name: at for at, name in enumerate(nodes)}
        edges = ((place[a], place[b]) for a, b in pairs)
        return cls(nodes, Graph.of(len(nodes), edges, two_way=two_way).edges)

    def renumbered(self, order: Sequence[int]) -> "NamedGraph":
        """Return the graph of just these nodes, in this order."""
        new = {old: at for at, old in enumerate(order)}
        moved = {(a, b): (new[a], new[b]) for a, b in self.edges if a in new and b in new}
        trace = self.trace
        if trace:
            changes = tuple((t, moved[edge], up) for t, edge, up in trace.changes if edge in moved)
            trace = replace(trace, size=len(order), changes=changes)
        return replace(
            self,
            nodes=tuple(self.nodes[old] for old in order),
            ids=self.ids and tuple(self.ids[old] for old in order),
            edges=tuple(sorted(moved.values())),
            delays={moved[edge]: x for edge, x in self.delays.items() if edge in moved},
            losses={moved[edge]: x for edge, x in self.losses.items() if edge in moved},
            kilometres={moved[edge]: x for edge, x in self.kilometres.items() if edge in moved},
            track=self.track and self.track.renumbered(order),
            trace=trace,
        )


def ordered(names: Sequence[str]) -> tuple[str, ...]:
    """Return the distinct names as they first appear, or by value if all are numbers."""
    distinct = tuple(dict.fromkeys(names))
    if all(name.isdecimal() and len(name) < 19 for name in distinct):
        return tuple(sorted(distinct, key=int))
    return distinct

"""Matches a graph's nodes to the agents."""

from collections.abc import Sequence

from allocsim.scenarios._errors import counted, listing, quote
from allocsim.scenarios._readers.named_graph import NamedGraph


def match_nodes(
    graph: NamedGraph, agents: Sequence[str], notes: list[str], *, by_position: bool
) -> list[int]:
    """The agent of each node. Raises ValueError if they do not fit."""
    places = {name: place for place, name in enumerate(agents)}
    nodes = graph.nodes
    if not by_position:
        for names in (nodes, graph.ids):
            if len(names) == len(agents) and places.keys() == set(names):
                return [places[name] for name in names]
    if len(nodes) == len(agents) and (by_position or places.keys().isdisjoint(nodes)):
        if not by_position:
            notes.append(
                "No graph node has an agent's name, so they are matched by position: "
                f"agent {quote(agents[0])} is node {quote(nodes[0])}, and so on."
            )
        return list(range(len(agents)))

    known = set(nodes)
    left_over = {
        "agents without a node": [name for name in agents if name not in known],
        "nodes without an agent": [name for name in nodes if name not in places],
    }
    details = "; ".join(f"{what}: {listing(names)}" for what, names in left_over.items() if names)
    remedy = "Give each agent one node of the same name"
    if len(nodes) == len(agents):
        remedy += ', or match them in order with network.match = "position"'
    raise ValueError(
        f"the graph's {counted(len(nodes), 'node')} do not fit the "
        f"{counted(len(agents), 'agent')} ({details}). {remedy}"
    )

"""K7 radio traces: a line of JSON, then a delivery ratio for each link, channel and time."""

import re
from collections import defaultdict

from allocsim.scenarios._readers.graphs.attributed import Connection, build_graph
from allocsim.scenarios._readers.graphs.named_graph import NamedGraph, ordered
from allocsim.scenarios._readers.tables import grid_of, split_rows
from allocsim.scenarios._readers.text import Source
from allocsim.scenarios._settings import Network


def is_k7(source: Source) -> bool:
    return bool(re.match(r"\s*\{.*\}\s*\n.*\bpdr\b", source.text[:100_000]))


def read_k7(source: Source, options: Network) -> NamedGraph:
    """A trace has no row for a round in which nothing arrived, so such a round counts as 0."""
    source.text = re.sub(r"\A(\s*)\{.*", r"\1", source.text)
    grid = grid_of(source, *split_rows(source)).with_header(True)
    senders, receivers, times, channels = (
        grid.column(grid.find(title)) for title in ("src", "dst", "datetime", "channel")
    )
    pdr = grid.find("pdr")
    rounds: dict[str, set[tuple[str, str]]] = defaultdict(set)
    heard: dict[tuple[str, str], dict[tuple[str, str], float]] = defaultdict(dict)
    for row, ratio in enumerate(grid.numbers[:, pdr].tolist()):
        if not 0 <= ratio <= 1:
            raise grid.cell_error(row, pdr, "is not a delivery ratio; give 0 to 1")
        if not (senders[row] and receivers[row]):
            raise source.error("this row lacks src or dst; name both", grid.lines[row])
        rounds[senders[row]].add((times[row], channels[row]))
        heard[senders[row], receivers[row]][times[row], channels[row]] = ratio
    connections = [
        Connection(a, b, {"pdr": sum(ratios.values()) / len(rounds[a])})
        for (a, b), ratios in heard.items()
        if any(ratios.values())
    ]
    nodes = ordered([name for pair in heard for name in pair])
    return build_graph(source, options, {node: {} for node in nodes}, connections, two_way=False)

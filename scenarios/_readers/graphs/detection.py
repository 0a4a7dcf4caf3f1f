"""Reads a graph file of any kind."""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from allocsim.network._graphs import MOST_LINKS, check_link_count
from allocsim.scenarios._common import AGENTS
from allocsim.scenarios._readers.graphs.contacts import is_contact_trace, read_contacts
from allocsim.scenarios._readers.graphs.edge_list import (
    edge_columns,
    read_edge_list,
    read_networkx_edges,
)
from allocsim.scenarios._readers.graphs.graphml import read_graphml
from allocsim.scenarios._readers.graphs.k7 import read_k7
from allocsim.scenarios._readers.graphs.matrices import (
    read_matrix,
    read_matrix_grid,
    read_sparse_matrix,
)
from allocsim.scenarios._readers.graphs.named_graph import NamedGraph
from allocsim.scenarios._readers.graphs.node_link import read_node_link
from allocsim.scenarios._readers.graphs.positions import read_positions
from allocsim.scenarios._readers.graphs.through_networkx import read_gexf, read_gml, read_pajek
from allocsim.scenarios._readers.tables import (
    Grid,
    check_at_least,
    check_lines,
    check_names,
    plain_grid,
    preview_of,
    previewing,
    read_grid,
    read_npy,
)
from allocsim.scenarios._readers.text import (
    TABLES,
    Source,
    accounted,
    items_of_list,
    read_json,
    supported_format,
)
from allocsim.scenarios._settings import Network

_READERS = {
    "GraphML": read_graphml,
    "GML": read_gml,
    "GEXF": read_gexf,
    "Pajek": read_pajek,
    "K7": read_k7,
    "Matrix Market": read_sparse_matrix,
}
_XML_MARKS = rb"<node[\s/>]", b"<edge "
_NODE_AND_EDGE_MARKS = {
    "GraphML": _XML_MARKS,
    "GEXF": _XML_MARKS,
    "GML": (rb"node\s*\[", b"edge ["),
}


@accounted
def read_graph(source: Source, options: Network) -> NamedGraph:
    """The kind of file is told by its content. `options.format` settles what a table is."""
    kind = supported_format(source, "graphs", (*TABLES, "npy", *_READERS))
    if kind == "npy":
        return read_matrix(source, options, read_npy(source), None)
    if kind in _NODE_AND_EDGE_MARKS:
        _refuse_long_markup(source, *_NODE_AND_EDGE_MARKS[kind])
    if kind in _READERS:
        return _READERS[kind](source, options)
    if kind == "text":
        check_lines(source)
        if is_contact_trace(source):
            return read_contacts(source, options)
        if graph := read_networkx_edges(source, options):
            return graph
    _refuse_long_table(source, options, kind)
    if kind != "JSON":
        return _read_table(read_grid(source), options)
    document = read_json(source)
    if isinstance(document, dict):
        return read_node_link(source, options, document)
    return _read_table(plain_grid(source, document), options)


def _refuse_long_markup(source: Source, node: bytes, edge: bytes) -> None:
    with source.blamed():
        nodes = itertools.islice(re.finditer(node, source.data), 2 * AGENTS)
        check_at_least(sum(1 for _ in nodes), AGENTS, "agents")
        check_link_count(source.data.count(edge))


def _refuse_long_table(source: Source, options: Network, kind: str) -> None:
    with previewing(source):
        if kind == "JSON":
            nodes = itertools.islice(items_of_list(source, "nodes"), 2 * AGENTS)
            check_at_least(sum(1 for _ in nodes), AGENTS, "agents")
        preview = preview_of(source)
        if preview and options.range is not None:
            check_at_least(preview.count_rows(), AGENTS, "agents")
        elif preview and len(preview.grid.places) < 100:  # a matrix would be wider
            grid, *ends = edge_columns(preview.grid)
            batches = preview.columns([grid.places[end] for end in ends])
            if kind == "text" and check_lines(source) > MOST_LINKS:
                batches = _counting_links(batches)
            check_names((name for a, b in batches for name in a + b), AGENTS, "agents")


def _counting_links(batches: Iterator[list[list[object]]]) -> Iterator[list[list[object]]]:
    """Rows may repeat a link, so the distinct ones are counted, by hashes that take little room."""
    hashes = [np.empty(0, np.int64)]
    for senders, receivers in batches:
        yield [senders, receivers]
        links = (hash(link) for link in zip(senders, receivers, strict=True) if link[0] != link[1])
        hashes.append(np.fromiter(links, np.int64))
    distinct = np.count_nonzero(np.diff(np.sort(np.concatenate(hashes))))
    check_at_least(int(distinct), MOST_LINKS, "links")


def _read_table(grid: Grid, options: Network) -> NamedGraph:
    if options.range is not None:
        return read_positions(grid, options)
    is_matrix = options.format in ("adjacency", "latency")
    if (
        options.format != "edges"
        and grid.header is None
        and (graph := read_matrix_grid(grid, options))
    ):
        return graph
    is_matrix = is_matrix or (options.format is None and _has_names_along_two_sides(grid))
    if is_matrix or (
        options.format is None
        and len(grid.places) > 4
        and not grid.is_text[1:, 1:].any()
        and grid.is_text[0].sum() < 2
    ):
        raise grid.source.error(
            f"a matrix must be square, with the same names on both sides, but this has "
            f"{len(grid.lines)} rows and {len(grid.places)} columns"
        )
    return read_edge_list(grid, options)


def _has_names_along_two_sides(grid: Grid) -> bool:
    """As a matrix has: the first row of an edge list names only two nodes."""
    if grid.header is not None or len(grid.places) < 4:
        return False
    for side in (0, len(grid.places) - 1):
        across = {
            n.casefold() for at, n in enumerate(grid.row(0)) if at != side and grid.is_word[0, at]
        }
        if len(across & {name.casefold() for name in grid.column(side)[1:]}) > 1:
            return True
    return False

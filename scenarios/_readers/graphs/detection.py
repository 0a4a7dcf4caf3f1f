"""Reads a graph file of any kind."""

import re
from collections.abc import Iterator

import numpy as np

from allocsim.network._graphs import MOST_LINKS, check_link_count
from allocsim.scenarios._common import limits
from allocsim.scenarios._readers.graphs import edge_list, networkx_formats, numeric, traces
from allocsim.scenarios._readers.graphs.graphml import read_graphml
from allocsim.scenarios._readers.graphs.named import NamedGraph
from allocsim.scenarios._readers.tables import plain_grid, previews, read_grid
from allocsim.scenarios._readers.text import TABLES, Source, accounted, read_json
from allocsim.scenarios._settings import Network

_READERS = {
    "GraphML": read_graphml,
    "GML": networkx_formats.read_gml,
    "GEXF": networkx_formats.read_gexf,
    "Pajek": networkx_formats.read_pajek,
    "K7": traces.read_k7,
    "Matrix Market": numeric.read_sparse_matrix,
    "npy": numeric.read_npy_matrix,
}
_WIDEST_EDGE_LIST = 99  # columns; a long table that is wider is a matrix


@accounted
def read_graph(source: Source, options: Network) -> NamedGraph:
    """Read a graph in the format that its content shows. `options.format` says what a table is."""
    source.check_format("graphs", (*TABLES, *_READERS))
    if source.format in ("GraphML", "GEXF", "GML"):
        _refuse_oversized_markup(source)
    if source.format in _READERS:
        return _READERS[source.format](source, options)
    if source.format == "text":
        source.check_lines()
        if traces.is_contact_trace(source):
            return traces.read_contacts(source, options)
        graph = edge_list.read_networkx_edges(source, options)
        if graph:
            return graph
    _refuse_oversized_table(source, options)
    document = read_json(source) if source.format == "JSON" else None
    if isinstance(document, dict):
        return networkx_formats.read_node_link(source, options, document)
    grid = plain_grid(source, document) if source.format == "JSON" else read_grid(source)
    if options.range is not None:
        return numeric.read_positions(grid, options)
    return numeric.read_matrix_grid(grid, options) or edge_list.read_edge_list(grid, options)


def _refuse_oversized_markup(source: Source) -> None:
    is_gml = source.format == "GML"
    with source.blamed():
        _check_node_count(re.finditer(rb"node\s*\[" if is_gml else rb"<node[\s/>]", source.data))
        check_link_count(source.data.count(b"edge [" if is_gml else b"<edge "))


def _check_node_count(nodes: Iterator[object]) -> None:
    previews.check_at_least(previews.count_up_to(2 * limits.AGENTS, nodes), limits.AGENTS, "agents")


def _refuse_oversized_table(source: Source, options: Network) -> None:
    """Refuse a table with too many agents or links, from a preview and before it is parsed."""
    with previews.previewing(source):
        if source.format == "JSON":
            _check_node_count(previews.items_of_list(source, "nodes"))
        preview = previews.preview_of(source)
        if preview and options.range is not None:
            previews.check_at_least(preview.count_rows(), limits.AGENTS, "agents")
        elif preview and preview.grid.width <= _WIDEST_EDGE_LIST:
            grid, *ends = edge_list.edge_columns(preview.grid)
            batches = preview.columns([grid.places[end] for end in ends])
            if source.check_lines() > MOST_LINKS:
                batches = _counting_links(batches)
            previews.check_agent_names(name for a, b in batches for name in a + b)


def _counting_links(batches: Iterator[list[list[object]]]) -> Iterator[list[list[object]]]:
    """Pass the batches on, then refuse too many distinct links. Their hashes take little room."""
    hashes = [np.empty(0, np.int64)]
    for senders, receivers in batches:
        yield [senders, receivers]
        links = (hash(link) for link in zip(senders, receivers, strict=True) if link[0] != link[1])
        hashes.append(np.fromiter(links, np.int64))
    distinct = np.count_nonzero(np.diff(np.sort(np.concatenate(hashes))))
    previews.check_at_least(int(distinct), MOST_LINKS, "links")

"""Reads a graph file of any kind."""

import re

from allocsim.scenarios._readers.graphs.contacts import is_contact_trace, read_contacts
from allocsim.scenarios._readers.graphs.edge_list import read_edge_list, read_networkx_edges
from allocsim.scenarios._readers.graphs.k7 import is_k7, read_k7
from allocsim.scenarios._readers.graphs.markup import read_gml, read_graphml
from allocsim.scenarios._readers.graphs.matrices import read_matrix, read_matrix_grid
from allocsim.scenarios._readers.graphs.named_graph import NamedGraph
from allocsim.scenarios._readers.graphs.node_link import read_node_link
from allocsim.scenarios._readers.graphs.positions import read_positions
from allocsim.scenarios._readers.tables import (
    Grid,
    is_npy,
    is_workbook,
    plain_grid,
    read_grid,
    read_npy,
)
from allocsim.scenarios._readers.text import Source, looks_like_json, read_json
from allocsim.scenarios._settings import Network


def read_graph(source: Source, options: Network) -> NamedGraph:
    """The kind of file is told by its content. `options.format` settles what a table is."""
    if is_npy(source):
        return read_matrix(source, options, read_npy(source), None)
    if is_workbook(source):
        return _read_table(read_grid(source), options)
    if re.match(r"\s*<(\?xml|!|graphml)", source.text) or source.file.suffix == ".graphml":
        return read_graphml(source, options)
    if re.search(r"(^|\s)graph\s*\[", source.text[:5000]) or source.file.suffix == ".gml":
        return read_gml(source, options)
    if is_k7(source):
        return read_k7(source, options)
    if is_contact_trace(source):
        return read_contacts(source, options)
    if looks_like_json(source):
        document = read_json(source)
        if isinstance(document, dict):
            return read_node_link(source, options, document)
        return _read_table(plain_grid(source, document), options)
    return read_networkx_edges(source, options) or _read_table(read_grid(source), options)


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

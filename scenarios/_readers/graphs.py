"""GraphML files."""

import io
from xml.etree.ElementTree import ParseError

from allocsim.network._graph import Graph
from allocsim.scenarios._readers.files import InputFile
from allocsim.scenarios._readers.named_graph import NamedGraph


def read_graph(file: InputFile, *, two_way: bool | None) -> NamedGraph:
    import networkx

    try:
        graph = networkx.read_graphml(io.BytesIO(file.data))
    except (ParseError, networkx.NetworkXError, ValueError, KeyError) as error:
        raise file.error(f"not valid GraphML: {error}") from None
    ids = tuple(graph)
    labels = tuple(str(graph.nodes[node].get("label", node)) for node in ids)
    place = {node: at for at, node in enumerate(ids)}
    edges = ((place[a], place[b]) for a, b in graph.edges())
    two_way = two_way or not graph.is_directed()
    names = labels if len(set(labels)) == len(labels) else ids
    return NamedGraph(names, Graph.of(len(ids), edges, two_way=two_way).edges, ids)

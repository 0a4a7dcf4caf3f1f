"""Node-link JSON, as networkx and d3 write it."""

from typing import Any

from allocsim.scenarios._common import clean_name
from allocsim.scenarios._readers.graphs.attributed import Connection, build_graph
from allocsim.scenarios._readers.graphs.named_graph import NamedGraph
from allocsim.scenarios._readers.text import Source
from allocsim.scenarios._settings import Network


def read_node_link(source: Source, options: Network, document: dict[str, Any]) -> NamedGraph:
    for key, name in (("adjacency", "networkx's adjacency"), ("elements", "Cytoscape")):
        if key in document and "links" not in document and "edges" not in document:
            raise source.error(f"{name} JSON is not supported; save it as node-link JSON")
    links_key = "links" if "links" in document else "edges"
    listed, links = document.get("nodes"), document.get(links_key)
    if not (isinstance(listed, list) and isinstance(links, list)):
        raise source.error('node-link JSON needs a list of "nodes", and one of "links" or "edges"')
    nodes = [node if isinstance(node, dict) else {"id": node} for node in listed]
    ids = [clean_name(str(node.get("id", node.get("name", at)))) for at, node in enumerate(nodes)]
    source.check_distinct("node", ids)
    has_int_id = any(type(node.get("id")) is int for node in nodes)
    has_number_ids = has_int_id or all(map(str.isdecimal, ids))

    def end(link: Any, number: int, key: str) -> str:
        """Name one end of a link, which d3 may give by its index in the list of nodes."""
        if not isinstance(link, dict) or key not in link:
            raise source.error(f'link {number} has no "{key}"; give each a "source" and a "target"')
        is_index = type(link[key]) is int and not has_number_ids and 0 <= link[key] < len(ids)
        return ids[link[key]] if is_index else clean_name(str(link[key]))

    source.ledger.settle("key", ("nodes", links_key, "directed", "multigraph"))
    if isinstance(document.get("graph"), dict):
        source.ledger.settle("key", ["graph"])
        source.ledger.enter("graph attribute", document["graph"])
    attributes = {name: _without(node, "id") for name, node in zip(ids, nodes, strict=True)}
    connections = []
    for number, link in enumerate(links, 1):
        ends = end(link, number, "source"), end(link, number, "target")
        connections.append(Connection(*ends, _without(link, "source", "target", "key")))
    two_way = options.two_way or not document.get("directed")
    return build_graph(source, options, attributes, connections, two_way=two_way)


def _without(attributes: dict[str, Any], *structure: str) -> dict[str, Any]:
    return {key: value for key, value in attributes.items() if key not in structure}

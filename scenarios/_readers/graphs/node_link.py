"""Node-link JSON, as networkx and d3 write it."""

from typing import Any

from allocsim.scenarios._common import clean_name, first_repeat, quote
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
    if repeat := first_repeat(ids):
        raise source.error(f"the node {quote(ids[repeat[0]])} is repeated; rename one")
    has_number_ids = any(type(node.get("id")) is int for node in nodes) or all(
        map(str.isdecimal, ids)
    )

    def end(link: Any, number: int, key: str) -> str:
        if not isinstance(link, dict) or key not in link:
            raise source.error(f'link {number} has no "{key}"; give each a "source" and a "target"')
        is_index = type(link[key]) is int and not has_number_ids and 0 <= link[key] < len(ids)
        return ids[link[key]] if is_index else clean_name(str(link[key]))

    source.ledger.settle("key", ("nodes", links_key, "directed", "multigraph"))
    if isinstance(document.get("graph"), dict):
        source.ledger.settle("key", ["graph"])
        source.ledger.enter("graph attribute", document["graph"])
    return build_graph(
        source,
        options,
        {name: _without(node, "id") for name, node in zip(ids, nodes, strict=True)},
        (
            Connection(
                end(link, n, "source"),
                end(link, n, "target"),
                _without(link, "source", "target", "key"),
            )
            for n, link in enumerate(links, 1)
        ),
        two_way=bool(options.two_way) or not document.get("directed"),
    )


def _without(attributes: dict[str, Any], *structure: str) -> dict[str, Any]:
    return {key: value for key, value in attributes.items() if key not in structure}

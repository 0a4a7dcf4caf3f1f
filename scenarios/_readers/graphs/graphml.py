"""GraphML. networkx's reader loses nested graphs, later graphs and some defaults, unsaid."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.etree.ElementTree import Element

from allocsim.scenarios._common import clean_name, quote
from allocsim.scenarios._readers.graphs.named import Connection, NamedGraph, build_graph
from allocsim.scenarios._readers.tables import Title
from allocsim.scenarios._readers.text import Source, read_xml
from allocsim.scenarios._settings import Network

_NUMBER_TYPES = {"int": int, "integer": int, "long": int, "float": float, "double": float}
_CHILDREN = {
    "graphml": ("key", "graph", "data"),
    "graph": ("node", "edge", "data"),
    "node": ("graph", "data"),
    "edge": ("data",),
}


def read_graphml(source: Source, options: Network) -> NamedGraph:
    root = read_xml(source)
    graphs = root.findall("graph")
    if not graphs:
        raise source.error("not valid GraphML: it has no <graph>; export it again")
    if graphs[0].find(".//hyperedge") is not None:
        raise source.error("hyperedges are not supported; give each link as an <edge>")
    source.ledger.enter("graph", [g.get("id") or at for at, g in enumerate(graphs[1:], 2)])
    walk = _Walk(source, {key.get("id", ""): key for key in root.findall("key")})
    source.ledger.enter("graph attribute", walk.attributes(root))
    walk.visit(graphs[0], is_directed=False)
    # A file that declares no node at all cannot have misspelt one.
    nodes = walk.nodes or {name: {} for c in walk.connections for name in (c.sender, c.receiver)}
    return build_graph(source, options, nodes, walk.connections, walk.groups)


@dataclass
class _Walk:
    """Collects the nodes and edges of a graph, and of the graphs inside its nodes."""

    source: Source
    keys: dict[str, Element]
    nodes: dict[str, dict[str, Any]] = field(default_factory=dict)
    groups: set[str] = field(default_factory=set)
    connections: list[Connection] = field(default_factory=list)

    def visit(self, graph: Element, *, is_directed: bool) -> None:
        if "edgedefault" in graph.attrib:
            is_directed = graph.attrib["edgedefault"].lower() == "directed"
        self.source.ledger.enter("graph attribute", self.attributes(graph))
        node_defaults, edge_defaults = (dict(self.defaults(tag)) for tag in ("node", "edge"))
        for node in graph.findall("node"):
            name = self.name(node, "id")
            if name in self.nodes:
                self.source.ledger.enter("repeated node", [name])
            self.nodes[name] = self.nodes.get(name, node_defaults) | self.attributes(node)
            for inner in node.findall("graph"):
                self.groups.add(name)
                self.visit(inner, is_directed=is_directed)
        for edge in graph.findall("edge"):
            two_way = edge.get("directed", str(is_directed)).lower() in ("false", "0")
            ends = self.name(edge, "source"), self.name(edge, "target")
            own = edge_defaults | self.attributes(edge)
            self.connections.append(Connection(*ends, own, two_way=two_way))

    def name(self, element: Element, key: str) -> str:
        if key not in element.attrib:
            raise self.source.error(f"not valid GraphML: a <{element.tag}> has no {key}; add it")
        return clean_name(element.attrib[key])

    def defaults(self, tag: str) -> Iterator[tuple[str, Any]]:
        """Yield the title and default value of each key that applies to a "node" or an "edge"."""
        for key in self.keys.values():
            text = key.findtext("default", "").strip()
            is_name = _title(key).lower() in ("label", "name")  # one for all would name none
            # A delay or a loss "for all" can only be meant for the edges.
            is_for_links = tag == "node" and Title.QUALITY.fullmatch(_title(key))
            scopes = (tag,) if is_for_links else (tag, "all")
            if text and key.get("for", "all") in scopes and not is_name:
                yield _title(key), _typed(key, text)

    def attributes(self, element: Element) -> dict[str, Any]:
        """Return an element's data by title, and enter its unknown children in the ledger."""
        known = _CHILDREN.get(element.tag, ())
        self.source.ledger.enter("element", [c.tag for c in element if c.tag not in known])
        found: dict[str, Any] = {}
        for data in element.findall("data"):
            key = self.keys.get(data.get("key", ""))
            if key is None:
                name = quote(data.get("key", ""))
                raise self.source.error(f"not valid GraphML: the key {name} is not declared")
            found |= _drawn(key, data) if len(data) else {_title(key): _typed(key, data.text or "")}
        return found


def _title(key: Element) -> str:
    return key.get("yfiles.type") or key.get("attr.name") or key.get("id", "")


def _typed(key: Element, text: str) -> Any:
    try:
        return _NUMBER_TYPES.get(key.get("attr.type", ""), str)(text)
    except ValueError:  # it is refused in its place, if it is needed
        return text


def _drawn(key: Element, data: Element) -> dict[str, Any]:
    """Return the label and the place that yEd keeps inside its drawing."""
    geometry = data.find("*/Geometry")
    label = data.findtext("*/NodeLabel") or data.findtext("*/EdgeLabel")
    found = {} if geometry is None else {axis: geometry.get(axis) for axis in "xy"}
    if label:
        found["label"] = label
    return found or {_title(key): "drawing"}

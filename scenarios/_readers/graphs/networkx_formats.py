"""Node-link JSON, and through networkx GML, GEXF and Pajek, with the slack that real files need."""

import io
import re
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

from allocsim.scenarios._common import clean_name, numbered, quote
from allocsim.scenarios._readers.graphs.named import Connection, NamedGraph, build_graph
from allocsim.scenarios._readers.tables import split_words
from allocsim.scenarios._readers.text import Source, check_nesting, is_number, read_xml
from allocsim.scenarios._settings import Network

# networkx refuses parallel edges unless they are declared and their keys differ.
_GML_MENDS = {"key": "edge_key", "multigraph": "declared_multigraph", "NaN": '""', "Inf": '""'}
_GEXF, _VIZ = "http://www.gexf.net/1.2draft", "http://www.gexf.net/1.2draft/viz"
_GEXF_DRAWING = ("color", "size", "thickness", "shape", "position")
_LINK_KEYS = ("source", "target", "key")
_PAJEK_LINKS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")

_Nodes = dict[str, dict[str, Any]]  # the attributes of each


class _Section(NamedTuple):
    line: int
    heading: list[str]  # its words, such as ["*Vertices", "5"]
    rows: list[tuple[int, str]]  # each with its line number


def read_node_link(source: Source, options: Network, document: dict[str, Any]) -> NamedGraph:
    """Read JSON as networkx and d3 write it."""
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
    two_way = not document.get("directed")
    connections = []
    for number, link in enumerate(links, 1):
        ends = end(link, number, "source"), end(link, number, "target")
        connections.append(Connection(*ends, _without(link, *_LINK_KEYS), two_way=two_way))
    return build_graph(source, options, attributes, connections)


def _without(attributes: dict[str, Any], *structure: str) -> dict[str, Any]:
    return {key: value for key, value in attributes.items() if key not in structure}


def read_gml(source: Source, options: Network) -> NamedGraph:
    """Read GML, after mending the tokens that networkx would refuse or misread."""
    check_nesting(source)

    def mend(match: re.Match[str]) -> str:
        token = match[0]
        if token.startswith('"'):
            return " ".join(token.splitlines())
        if token[0] in "+-0123456789":  # networkx reads 1e-05 as 1, followed by a key "e"
            return re.sub("[eE]", ".0e", token)
        return _GML_MENDS.get(token, "graph [ multigraph 1 ")

    tokens = r'"[^"]*"|(?<![\w.])[-+]?\d+[eE][-+]?\d+|\b(key|multigraph|NaN|Inf)\b|\bgraph\s*\['
    text = re.sub(tokens, mend, re.sub(r"(?m)^\s*#.*", "", source.text))
    graph = _parsed(source, lambda networkx: networkx.parse_gml(text, label=None))
    source.ledger.enter("graph attribute", [k for k in graph.graph if k != "declared_multigraph"])
    nodes = _nodes(source, graph)
    for own in nodes.values():
        if isinstance(own.get("graphics"), dict):
            own |= own.pop("graphics")
    for *_, own in graph.edges(data=True):
        own.pop("edge_key", None)
    groups = {name for name, own in nodes.items() if own.pop("isGroup", None)}
    connections = _connections(graph, two_way=not graph.is_directed())
    return build_graph(source, options, nodes, connections, groups)


def read_gexf(source: Source, options: Network) -> NamedGraph:
    """Read the first graph of a GEXF file, after recasting it in a form that networkx takes."""
    root = read_xml(source)
    graphs = root.findall("graph")
    source.ledger.enter("graph", range(2, len(graphs) + 1))
    declared = [node.get("id", "") for node in graphs[0].iter("node")] if graphs else []
    source.check_distinct("node", declared)
    if graphs:
        _as_one_directed_graph(graphs[0])
    # Every version gets the names of the one that networkx has long read.
    for element in root.iter():
        element.tag = f"{{{_VIZ if element.tag in _GEXF_DRAWING else _GEXF}}}{element.tag}"
        element.attrib = {k: v for k, v in element.items() if ":" not in k and k != "xmlns"}
    graph = _parsed(source, lambda networkx: networkx.read_gexf(io.BytesIO(tostring(root))))
    structure = ("mode", "node_default", "edge_default")
    source.ledger.enter("graph attribute", [key for key in graph.graph if key not in structure])
    listed = set(map(clean_name, declared))
    nodes: _Nodes = {}
    for name, own in _nodes(source, graph).items():
        drawing = own.pop("viz", {})
        if name in listed:  # networkx makes up any other node that an edge names
            nodes[name] = graph.graph.get("node_default", {}) | drawing.pop("position", {})
            nodes[name] |= drawing | own
    groups = {clean_name(str(own.pop("pid"))) for own in nodes.values() if "pid" in own}
    connections = _connections(graph, defaults=graph.graph.get("edge_default"))
    return build_graph(source, options, nodes, connections, groups)


def _as_one_directed_graph(graph: Element) -> None:
    """Put all edges in one directed list, since networkx refuses a mix and misses inner ones."""
    default, edges = graph.get("defaultedgetype", "undirected"), list(graph.iter("edge"))
    graph.set("defaultedgetype", "directed")
    for edge in edges:
        edge.set("type", "directed" if edge.get("type", default) == "directed" else "mutual")
        edge.attrib.pop("id", None)
    for outer in graph.findall("edges"):
        graph.remove(outer)
    SubElement(graph, "edges").extend(edges)


def read_pajek(source: Source, options: Network) -> NamedGraph:
    """Read Pajek's vertices, and all the sections of links that follow them."""
    for count in re.findall(r"(?im)^\s*\*vertices\s+(\d{1,18})", source.start):
        source.check_size(int(count))
    nodes: _Nodes = {}
    connections: list[Connection] = []
    for section in _pajek_sections(source):
        title = section.heading[0]
        if title.lower() in ("*network", "*vertices") and nodes:
            hint = f"Nothing is read from line {section.line} on."
            source.ledger.enter("later section", [title], hint)
            break
        if title.lower() == "*vertices":
            nodes = _pajek_nodes(source, section)
        elif title.lower() in _PAJEK_LINKS:
            connections += _pajek_links(source, section, nodes)
        elif title.lower() != "*network":
            source.ledger.enter("section", [title])
    return build_graph(source, options, nodes, connections)


def _pajek_sections(source: Source) -> list[_Section]:
    sections: list[_Section] = []
    for line, text in enumerate(map(str.strip, source.text.split("\n")), 1):
        if text.startswith("*"):
            sections.append(_Section(line, text.split(), []))
        elif sections and text and not text.startswith(("%", "#")):
            sections[-1].rows.append((line, text))
    return sections


def _pajek_nodes(source: Source, section: _Section) -> _Nodes:
    """Read lines of a number, a label, up to three coordinates, a shape, and keys with values."""
    count = section.heading[1] if len(section.heading) > 1 else ""
    if not (count.isdecimal() and len(count) < 19):  # such a number fits 64 bits
        raise source.error("not valid Pajek: *Vertices needs their number; add it", section.line)
    source.check_size(int(count))
    listed: _Nodes = {}
    for line, text in section.rows:
        name, *words = split_words(text)
        if name in listed:
            raise source.error(f"the vertex {quote(name)} is repeated; renumber one", line)
        own = listed[name] = {"label": words.pop(0)} if words else {}
        for axis in "xyz":
            if words and is_number(words[0]):
                own[axis] = words.pop(0)
        if len(words) % 2:
            own["shape"] = words.pop(0)
        own |= zip(words[::2], words[1::2], strict=True)
    if len(listed) == int(count):
        return listed
    nodes: _Nodes = {name: {} for name in numbered(int(count))}
    if not listed.keys() <= nodes.keys():
        problem = f"not valid Pajek: the vertices do not fit their number, {count}"
        raise source.error(problem, section.line)
    return nodes | listed


def _pajek_links(source: Source, section: _Section, nodes: _Nodes) -> list[Connection]:
    """Have networkx read one section alone, since it takes all that follows for part of it."""
    kind = section.heading[0].lower()
    if kind == "*matrix" and len(section.rows) != len(nodes):
        raise source.error("this matrix needs a row for each vertex", section.line)
    # networkx merges nodes that share a label, so their numbers stand in for their labels.
    lines = [f"*vertices {len(nodes)}", *(f"{name} {name}" for name in nodes)]
    lines.append("*matrix" if kind == "*matrix" else "*arcs")
    for line, text in section.rows:
        first, *others = text.split()
        if kind.endswith("list"):
            lines += [f"{first} {other}" for other in others]
        elif others or kind == "*matrix":
            lines.append(text)
        else:
            raise source.error("this edge lacks an end; name both", line)
    graph = _parsed(source, lambda networkx: networkx.parse_pajek(lines))
    return _connections(graph, two_way=kind.startswith("*edges"))


def _parsed(source: Source, parse: Callable[[Any], Any]) -> Any:
    """Call `parse` with networkx, which is slow to import, and return its graph."""
    import networkx

    try:
        with warnings.catch_warnings(action="ignore"):
            return parse(networkx)
    except Exception as error:  # networkx raises all manner of things on a malformed file
        problem = f"not valid {source.format}: {error}"
        raise source.error(f"{problem}; mend it or export it again") from None


def _nodes(source: Source, graph: Any) -> _Nodes:
    names = [clean_name(str(node)) for node in graph]
    source.check_distinct("node", names)
    return dict(zip(names, graph.nodes.values(), strict=True))


def _connections(graph: Any, *, two_way: bool = False, defaults: Any = None) -> list[Connection]:
    edges = ((clean_name(str(a)), clean_name(str(b)), own) for a, b, own in graph.edges(data=True))
    return [Connection(a, b, (defaults or {}) | own, two_way=two_way) for a, b, own in edges]

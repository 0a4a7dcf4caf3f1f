"""GML, GEXF and Pajek, through networkx, with guards and with the slack that real files need."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple
from xml.etree import ElementTree

from allocsim.scenarios._common import clean_name, numbered, quote
from allocsim.scenarios._readers.graphs.attributed import Connection, build_graph
from allocsim.scenarios._readers.graphs.graphml import read_xml
from allocsim.scenarios._readers.graphs.named_graph import NamedGraph
from allocsim.scenarios._readers.tables import split_words
from allocsim.scenarios._readers.text import Source, check_nesting, is_number
from allocsim.scenarios._settings import Network

# networkx refuses parallel edges unless they are declared and their keys differ.
_GML_MENDS = {"key": "edge_key", "multigraph": "declared_multigraph", "NaN": '""', "Inf": '""'}
_GEXF, _VIZ = "http://www.gexf.net/1.2draft", "http://www.gexf.net/1.2draft/viz"
_GEXF_DRAWING = ("color", "size", "thickness", "shape", "position")
_PAJEK_LINKS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")

Nodes = dict[str, dict[str, Any]]  # the attributes of each


class _Section(NamedTuple):
    line: int
    heading: list[str]  # its words, such as ["*Vertices", "5"]
    rows: list[tuple[int, str]]  # each with its line number


def read_gml(source: Source, options: Network) -> NamedGraph:
    """Read GML, after mending the tokens that networkx would refuse or misread."""
    import networkx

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
    graph = _parsed(source, lambda: networkx.parse_gml(text, label=None))
    source.ledger.enter("graph attribute", [k for k in graph.graph if k != "declared_multigraph"])
    nodes = _nodes(source, graph)
    for own in nodes.values():
        if isinstance(own.get("graphics"), dict):
            own |= own.pop("graphics")
    for *_, own in graph.edges(data=True):
        own.pop("edge_key", None)
    groups = {name for name, own in nodes.items() if own.pop("isGroup", None)}
    two_way = options.two_way or not graph.is_directed()
    return build_graph(source, options, nodes, _connections(graph), two_way=two_way, groups=groups)


def read_gexf(source: Source, options: Network) -> NamedGraph:
    import networkx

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
    graph = _parsed(source, networkx.read_gexf, io.BytesIO(ElementTree.tostring(root)))
    structure = ("mode", "node_default", "edge_default")
    source.ledger.enter("graph attribute", [key for key in graph.graph if key not in structure])
    listed = set(map(clean_name, declared))
    nodes: Nodes = {}
    for name, own in _nodes(source, graph).items():
        drawing = own.pop("viz", {})
        if name in listed:  # networkx makes up any other node that an edge names
            nodes[name] = graph.graph.get("node_default", {}) | drawing.pop("position", {})
            nodes[name] |= drawing | own
    groups = {clean_name(str(own.pop("pid"))) for own in nodes.values() if "pid" in own}
    connections = _connections(graph, graph.graph.get("edge_default"))
    return build_graph(source, options, nodes, connections, two_way=options.two_way, groups=groups)


def _as_one_directed_graph(graph: ElementTree.Element) -> None:
    """Put all edges in one directed list, since networkx refuses a mix and misses inner ones."""
    default, edges = graph.get("defaultedgetype", "undirected"), list(graph.iter("edge"))
    graph.set("defaultedgetype", "directed")
    for edge in edges:
        edge.set("type", "directed" if edge.get("type", default) == "directed" else "mutual")
        edge.attrib.pop("id", None)
    for outer in graph.findall("edges"):
        graph.remove(outer)
    ElementTree.SubElement(graph, "edges").extend(edges)


def read_pajek(source: Source, options: Network) -> NamedGraph:
    """Read Pajek's vertices, and all the sections of links that follow them."""
    for count in re.findall(r"(?im)^\s*\*vertices\s+(\d{1,18})", source.start):
        source.check_size(int(count))
    nodes: Nodes = {}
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
    return build_graph(source, options, nodes, connections, two_way=options.two_way)


def _pajek_sections(source: Source) -> list[_Section]:
    sections: list[_Section] = []
    for line, text in enumerate(map(str.strip, source.text.split("\n")), 1):
        if text.startswith("*"):
            sections.append(_Section(line, text.split(), []))
        elif sections and text and not text.startswith(("%", "#")):
            sections[-1].rows.append((line, text))
    return sections


def _pajek_nodes(source: Source, section: _Section) -> Nodes:
    """Read lines of a number, a label, up to three coordinates, a shape, and keys with values."""
    count = section.heading[1] if len(section.heading) > 1 else ""
    if not (count.isdecimal() and len(count) < 19):
        raise source.error("not valid Pajek: *Vertices needs their number; add it", section.line)
    source.check_size(int(count))
    listed: Nodes = {}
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
    nodes: Nodes = {name: {} for name in numbered(int(count))}
    if not listed.keys() <= nodes.keys():
        problem = f"not valid Pajek: the vertices do not fit their number, {count}"
        raise source.error(problem, section.line)
    return nodes | listed


def _pajek_links(source: Source, section: _Section, nodes: Nodes) -> list[Connection]:
    """Have networkx read one section alone, since it takes all that follows for part of it."""
    import networkx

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
    graph = _parsed(source, networkx.parse_pajek, lines)
    return [link._replace(two_way=kind.startswith("*edges")) for link in _connections(graph)]


def _parsed(source: Source, parse: Callable[..., Any], *arguments: object) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):
            return parse(*arguments)
    except Exception as error:  # networkx raises all manner of things on a malformed file
        raise source.error(
            f"not valid {source.format}: {error}; mend it or export it again"
        ) from None


def _nodes(source: Source, graph: Any) -> Nodes:
    names = [clean_name(str(node)) for node in graph]
    source.check_distinct("node", names)
    return dict(zip(names, graph.nodes.values(), strict=True))


def _connections(graph: Any, defaults: dict[str, Any] | None = None) -> Iterator[Connection]:
    for a, b, own in graph.edges(data=True):
        yield Connection(clean_name(str(a)), clean_name(str(b)), (defaults or {}) | own)

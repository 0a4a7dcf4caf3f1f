"""GML, GEXF and Pajek, through networkx, with guards and with the slack that real files need."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from typing import Any
from xml.etree import ElementTree

from allocsim.scenarios._common import check_size, clean_name, first_repeat, numbered, quote
from allocsim.scenarios._readers.graphs.attributed import Connection, build_graph
from allocsim.scenarios._readers.graphs.graphml import read_xml
from allocsim.scenarios._readers.graphs.named_graph import NamedGraph
from allocsim.scenarios._readers.text import Source, check_nesting, is_number
from allocsim.scenarios._settings import Network

# networkx refuses parallel edges unless they are declared and their keys differ.
_GML_MENDS = {"key": "edge_key", "multigraph": "declared_multigraph", "NaN": '""', "Inf": '""'}
_GEXF, _VIZ = "http://www.gexf.net/1.2draft", "http://www.gexf.net/1.2draft/viz"
_GEXF_DRAWING = ("color", "size", "thickness", "shape", "position")
_PAJEK_LINKS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")


def read_gml(source: Source, options: Network) -> NamedGraph:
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
    graph = _parsed(source, "GML", lambda: networkx.parse_gml(text, label=None))
    source.ledger.enter("graph attribute", [k for k in graph.graph if k != "declared_multigraph"])
    nodes = _nodes(source, graph)
    for own in nodes.values():
        if isinstance(own.get("graphics"), dict):
            own |= own.pop("graphics")
    for *_, own in graph.edges(data=True):
        own.pop("edge_key", None)
    groups = {name for name, own in nodes.items() if own.pop("isGroup", None)}
    two_way = bool(options.two_way) or not graph.is_directed()
    return build_graph(source, options, nodes, _connections(graph), two_way=two_way, groups=groups)


def read_gexf(source: Source, options: Network) -> NamedGraph:
    import networkx

    root = read_xml(source)
    graphs = root.findall("graph")
    source.ledger.enter("graph", range(2, len(graphs) + 1))
    declared = [node.get("id", "") for first in graphs[:1] for node in first.iter("node")]
    if repeat := first_repeat(declared):
        raise source.error(f"the node {quote(declared[repeat[0]])} is repeated; rename one")
    for first in graphs[:1]:
        _as_one_directed_graph(first)
    # Every version gets the names of the one that networkx has long read.
    for element in root.iter():
        element.tag = f"{{{_VIZ if element.tag in _GEXF_DRAWING else _GEXF}}}{element.tag}"
        element.attrib = {k: v for k, v in element.items() if ":" not in k and k != "xmlns"}
    data = io.BytesIO(ElementTree.tostring(root))
    graph = _parsed(source, "GEXF", lambda: networkx.read_gexf(data))
    structure = ("mode", "node_default", "edge_default")
    source.ledger.enter("graph attribute", [key for key in graph.graph if key not in structure])
    listed, nodes = set(map(clean_name, declared)), {}
    for name, own in _nodes(source, graph).items():
        drawing = own.pop("viz", {})
        if name in listed:  # networkx makes up any other node that an edge names
            nodes[name] = graph.graph.get("node_default", {}) | drawing.pop("position", {})
            nodes[name] |= drawing | own
    groups = {clean_name(str(own.pop("pid"))) for own in nodes.values() if "pid" in own}
    connections = _connections(graph, graph.graph.get("edge_default"))
    two_way = bool(options.two_way)
    return build_graph(source, options, nodes, connections, two_way=two_way, groups=groups)


def _as_one_directed_graph(graph: ElementTree.Element) -> None:
    """networkx refuses edges of both kinds in one graph, and sees only the outermost ones."""
    default, edges = graph.get("defaultedgetype", "undirected"), list(graph.iter("edge"))
    graph.set("defaultedgetype", "directed")
    for edge in edges:
        edge.set("type", "directed" if edge.get("type", default) == "directed" else "mutual")
        edge.attrib.pop("id", None)
    for outer in graph.findall("edges"):
        graph.remove(outer)
    ElementTree.SubElement(graph, "edges").extend(edges)


def read_pajek(source: Source, options: Network) -> NamedGraph:
    """networkx takes all that follows the first list of links for that list, so it gets each alone.

    It also merges nodes that share a label, so it gets their numbers in place of their labels.
    """
    import networkx

    for count in re.findall(r"(?im)^\s*\*vertices\s+(\d{1,18})", source.start):
        with source.blamed():
            check_size(int(count))
    nodes: dict[str, dict[str, Any]] = {}
    connections: list[Connection] = []
    for line, (title, *rest), rows in _pajek_sections(source):
        kind = title.lower()
        if kind in ("*network", "*vertices") and nodes:
            source.ledger.enter("later section", [title])
            source.ledger.hints["later section"] = f"Nothing is read from line {line} on."
            break
        if kind == "*vertices":
            nodes = _pajek_nodes(source, line, rest, rows)
        elif kind in _PAJEK_LINKS:
            if kind == "*matrix" and len(rows) != len(nodes):
                raise source.error("this matrix needs a row for each vertex", line)
            lines = [f"*vertices {len(nodes)}", *(f"{name} {name}" for name in nodes)]
            lines += [
                "*matrix" if kind == "*matrix" else "*arcs",
                *_pajek_links(source, kind, rows),
            ]
            graph = _parsed(source, "Pajek", networkx.parse_pajek, lines)
            two_way = kind.startswith("*edges")
            connections += [link._replace(two_way=two_way) for link in _connections(graph)]
        elif kind != "*network":
            source.ledger.enter("section", [title])
    return build_graph(source, options, nodes, connections, two_way=bool(options.two_way))


def _pajek_sections(source: Source) -> list[tuple[int, list[str], list[tuple[int, str]]]]:
    sections: list[tuple[int, list[str], list[tuple[int, str]]]] = []
    for line, text in enumerate(map(str.strip, source.text.split("\n")), 1):
        if text.startswith("*"):
            sections.append((line, text.split(), []))
        elif sections and text and not text.startswith(("%", "#")):
            sections[-1][2].append((line, text))
    return sections


def _pajek_nodes(
    source: Source, line: int, counts: list[str], rows: list[tuple[int, str]]
) -> dict[str, dict[str, Any]]:
    if not (counts and counts[0].isdecimal() and len(counts[0]) < 19):
        raise source.error("not valid Pajek: *Vertices needs their number; add it", line)
    with source.blamed():
        check_size(int(counts[0]))
    listed: dict[str, dict[str, Any]] = {}
    for at, text in rows:
        name, *words = (a or b for a, b in re.findall(r'"([^"]*)"|(\S+)', text))
        if name in listed:
            raise source.error(f"the vertex {quote(name)} is repeated; renumber one", at)
        own = listed[name] = {"label": words.pop(0)} if words else {}
        for axis in "xyz":
            if words and is_number(words[0]):
                own[axis] = words.pop(0)
        if len(words) % 2:
            own["shape"] = words.pop(0)
        own |= zip(words[::2], words[1::2], strict=True)
    if len(listed) == int(counts[0]):
        return listed
    nodes: dict[str, dict[str, Any]] = {name: {} for name in numbered(int(counts[0]))}
    if not listed.keys() <= nodes.keys():
        raise source.error(
            f"not valid Pajek: the vertices do not fit their number, {counts[0]}", line
        )
    return nodes | listed


def _pajek_links(source: Source, kind: str, rows: list[tuple[int, str]]) -> Iterator[str]:
    for line, text in rows:
        first, *others = text.split()
        if kind.endswith("list"):
            yield from (f"{first} {other}" for other in others)
        elif others or kind == "*matrix":
            yield text
        else:
            raise source.error("this edge lacks an end; name both", line)


def _parsed(source: Source, kind: str, parse: Callable[..., Any], *arguments: object) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):
            return parse(*arguments)
    except Exception as error:  # networkx raises all manner of things on a malformed file
        raise source.error(f"not valid {kind}: {error}; mend it or export it again") from None


def _nodes(source: Source, graph: Any) -> dict[str, dict[str, Any]]:
    names = [clean_name(str(node)) for node in graph]
    if repeat := first_repeat(names):
        raise source.error(f"the node {quote(names[repeat[0]])} is repeated; rename one")
    return dict(zip(names, graph.nodes.values(), strict=True))


def _connections(graph: Any, defaults: dict[str, Any] | None = None) -> Iterator[Connection]:
    for a, b, own in graph.edges(data=True):
        yield Connection(clean_name(str(a)), clean_name(str(b)), (defaults or {}) | own)

"""GraphML and GML, through networkx, with guards and with the slack that real files need."""

import io
import re
import warnings
from collections import Counter
from collections.abc import Callable, Collection
from typing import Any
from xml.parsers import expat

from allocsim.network._graphs import check_link_count
from allocsim.scenarios._common import NESTING, check_size, clean_name
from allocsim.scenarios._readers.graphs.attributed import Connection, build_graph
from allocsim.scenarios._readers.graphs.named_graph import NamedGraph
from allocsim.scenarios._readers.text import TOO_DEEP, Source, check_nesting
from allocsim.scenarios._settings import Network

# networkx refuses parallel edges unless they are declared and their keys differ.
_GML_MENDS = {"key": "edge_key", "multigraph": "declared", "NaN": '""', "Inf": '""'}


def read_graphml(source: Source, options: Network) -> NamedGraph:
    import networkx

    # The text is decoded already, so what the declaration says of its encoding no longer holds.
    declared = re.match(rb"""<\?xml[^>]*encoding=["']([\w-]+)""", source.data)
    if declared and not options.encoding and not declared[1].lower().startswith(b"utf"):
        encoded = options.model_copy(update={"encoding": declared[1].decode()})
        source = Source(source.file, encoded, source.section, source.notes)
    text = re.sub(r"^\s*<\?xml[^>]*>", "", source.text)
    _check_markup(source, text, "<node", "<edge")
    both_ways = _scan_xml(source, text)
    # networkx refuses edges of both kinds in one graph, so it gets them all as directed.
    text = re.sub(r"""\b(edgedefault|directed)\s*=\s*["']\w+["']""", "", text)
    data = re.sub(r"<graph\b", '<graph edgedefault="directed" ', text).encode()
    return _convert(
        source,
        options,
        "GraphML",
        lambda: networkx.read_graphml(io.BytesIO(data), force_multigraph=True),
        both_ways,
    )


def read_gml(source: Source, options: Network) -> NamedGraph:
    import networkx

    _check_markup(source, source.text, "node [", "edge [")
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
    return _convert(source, options, "GML", lambda: networkx.parse_gml(text, label=None))


def _check_markup(source: Source, text: str, node: str, edge: str) -> None:
    with source.blamed():
        check_size(text.count(node))
        check_link_count(text.count(edge))


def _scan_xml(source: Source, text: str) -> set[tuple[str, str]]:
    """Refuses what is unsafe, and returns the edges that go both ways."""
    parser, depth = expat.ParserCreate(), Counter[str]()
    both_ways: set[tuple[str, str]] = set()
    default = ["false"]

    def enter(tag: str, attributes: dict[str, str]) -> None:
        if tag == "graph":
            default[0] = str(attributes.get("edgedefault") == "directed").lower()
        elif tag == "edge" and attributes.get("directed", default[0]) in ("false", "0"):
            both_ways.add((attributes.get("source", ""), attributes.get("target", "")))
        depth["open"] += 1
        if depth["open"] > NESTING:
            raise source.error(TOO_DEEP, parser.CurrentLineNumber)

    def refuse_entity(*_: object) -> None:
        raise source.error("XML entities are never expanded; remove them", parser.CurrentLineNumber)

    parser.StartElementHandler = enter
    parser.EndElementHandler = lambda _: depth.subtract(["open"])
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        problem = expat.ErrorString(error.code)
        raise source.error(f"not valid XML: {problem}; is the file whole?", error.lineno) from None
    return both_ways


def _convert(
    source: Source,
    options: Network,
    kind: str,
    parse: Callable[[], Any],
    both_ways: Collection[tuple[str, str]] = (),
) -> NamedGraph:
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = parse()
    except Exception as error:  # networkx raises all manner of things on a malformed file
        raise source.error(f"not valid {kind}: {error}; mend it or export it again") from None
    defaults = graph.graph.get("edge_default", {})
    nodes = {
        clean_name(str(node)): own
        | (own["graphics"] if isinstance(own.get("graphics"), dict) else {})
        for node, own in graph.nodes(data=True)
    }
    connections = (
        Connection(
            clean_name(str(a)), clean_name(str(b)), defaults | own, two_way=(a, b) in both_ways
        )
        for a, b, own in graph.edges(data=True)
    )
    two_way = bool(options.two_way) or not graph.is_directed()
    return build_graph(source, options, nodes, connections, two_way=two_way)

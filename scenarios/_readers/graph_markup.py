"""GraphML and GML, through networkx, with guards and with the slack that real files need."""

import io
import re
import warnings
from collections import Counter
from typing import Any
from xml.parsers import expat

from allocsim.network._generators import check_link_count
from allocsim.scenarios._limits import NESTING, check_size
from allocsim.scenarios._names import clean_name
from allocsim.scenarios._readers.attributed import Connection, build_graph
from allocsim.scenarios._readers.named_graph import NamedGraph
from allocsim.scenarios._readers.nested import TOO_DEEP, check_nesting
from allocsim.scenarios._readers.source import Source
from allocsim.scenarios._schema import Network


def read_graphml(source: Source, options: Network) -> NamedGraph:
    import networkx

    # The text is decoded already, so what the declaration says of its encoding no longer holds.
    declared = re.match(rb"""<\?xml[^>]*encoding=["']([\w-]+)""", source.data)
    if declared and not options.encoding and not declared[1].lower().startswith(b"utf"):
        encoded = options.model_copy(update={"encoding": declared[1].decode()})
        source = Source(source.file, encoded, source.section, source.notes)
    text = re.sub(r"^\s*<\?xml[^>]*>", "", source.text)
    _check_markup(source, text, "<node", "<edge")
    _check_xml(source, text)
    return _convert(
        source,
        options,
        "GraphML",
        lambda: networkx.read_graphml(io.BytesIO(text.encode()), force_multigraph=True),
    )


def read_gml(source: Source, options: Network) -> NamedGraph:
    import networkx

    _check_markup(source, source.text, "node [", "edge [")
    check_nesting(source)

    def relax(match: re.Match[str]) -> str:
        """networkx refuses parallel edges unless they are declared and their keys differ."""
        if match[0].startswith('"'):
            return " ".join(match[0].splitlines())
        return {"key": "edge_key", "multigraph": "declared"}.get(match[0], "graph [ multigraph 1 ")

    text = re.sub(
        r'"[^"]*"|\bkey\b|\bmultigraph\b|\bgraph\s*\[',
        relax,
        re.sub(r"(?m)^\s*#.*", "", source.text),
    )
    return _convert(source, options, "GML", lambda: networkx.parse_gml(text, label=None))


def _check_markup(source: Source, text: str, node: str, edge: str) -> None:
    with source.blamed():
        check_size(text.count(node))
        check_link_count(text.count(edge))


def _check_xml(source: Source, text: str) -> None:
    parser, depth = expat.ParserCreate(), Counter[str]()

    def enter(*_: object) -> None:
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


def _convert(source: Source, options: Network, kind: str, parse: Any) -> NamedGraph:
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = parse()
    except Exception as error:  # networkx raises all manner of things on a malformed file
        raise source.error(f"not valid {kind}: {error}; mend it or export it again") from None
    defaults = graph.graph.get("edge_default", {})
    return build_graph(
        source,
        options,
        {clean_name(str(node)): own for node, own in graph.nodes(data=True)},
        (
            Connection(clean_name(str(a)), clean_name(str(b)), defaults | own)
            for a, b, own in graph.edges(data=True)
        ),
        two_way=bool(options.two_way) or not graph.is_directed(),
    )

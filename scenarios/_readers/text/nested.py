"""JSON and XML, which like TOML and GML may nest only so deep."""

import json
import re
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np

from allocsim.scenarios._common import limits
from allocsim.scenarios._readers.text.source import Source

_STRINGS_AND_COMMENTS = re.compile(r""""(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'|#.*+""")
_TOO_DEEP = f"nested deeper than the limit of {limits.NESTING} levels; flatten it"


def check_nesting(source: Source) -> None:
    """Refuse brackets or dotted keys that nest deeply enough to overflow a parser's stack."""
    bare = _STRINGS_AND_COMMENTS.sub("s", source.text)
    brackets = np.frombuffer(re.sub(r"[^\[\]{}]+", "", bare).encode(), np.uint8)
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    has_long_key = "=" in bare and re.search(rf"(?:\.[\w -]++){{{limits.NESTING}}}+\s*[=\].]", bare)
    if has_long_key or steps.cumsum(dtype=np.int32).max(initial=0) > limits.NESTING:
        raise source.error(_TOO_DEEP)


def read_json(source: Source) -> Any:
    """Parse the file, and enter the keys of its outermost object in the ledger."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table = dict(pairs)
        if len(table) < len(pairs):
            source.check_distinct("name", [key for key, _ in pairs])
        return table

    source.check_count(source.data.count(b","), limits.CELLS, "values")
    with source.blamed():
        check_nesting(source)
        try:
            document = json.loads(source.text, object_pairs_hook=without_repeats)
        except json.JSONDecodeError as error:
            raise source.error(f"not valid JSON: {error.msg}; mend it", error.lineno) from None
    source.ledger.enter("key", document if isinstance(document, dict) else ())
    return document


def read_xml(source: Source) -> Element:
    """Parse XML into tags without prefixes, and refuse entities and deep nesting."""
    declared = re.match(rb"""<\?xml[^>]*encoding=["']([\w-]+)""", source.data)
    if declared and not source.options.encoding and not declared[1].lower().startswith(b"utf"):
        encoding = declared[1].decode()
        try:
            "a".encode(encoding)
        except (LookupError, UnicodeError):
            raise source.error("its declared encoding is unknown; save it as UTF-8", 1) from None
        source = replace(source, options=source.options.model_copy(update={"encoding": encoding}))
    parser, builder = expat.ParserCreate(), TreeBuilder()
    open_elements: list[Element] = []

    def enter(tag: str, attributes: dict[str, str]) -> None:
        open_elements.append(builder.start(tag.rpartition(":")[2], attributes))
        if len(open_elements) > limits.NESTING:
            raise source.error(_TOO_DEEP, parser.CurrentLineNumber)

    def refuse_entity(*_: object) -> None:
        raise source.error("XML entities are never expanded; remove them", parser.CurrentLineNumber)

    parser.StartElementHandler = enter
    parser.EndElementHandler = lambda _: builder.end(open_elements.pop().tag)
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse_entity
    try:
        # The text is decoded already, so what the declaration says of its encoding no longer holds.
        parser.Parse(re.sub(r"^\s*<\?xml[^>]*>", "", source.text), True)
    except expat.ExpatError as error:
        problem = expat.ErrorString(error.code)
        raise source.error(f"not valid XML: {problem}; is the file whole?", error.lineno) from None
    return builder.close()

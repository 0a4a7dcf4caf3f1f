"""What JSON, TOML and GML share: brackets, which may nest only so deep."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from allocsim.scenarios._common import CELLS, NESTING
from allocsim.scenarios._readers.text.source import Source

_STRINGS_AND_COMMENTS = re.compile(r""""(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'|#.*+""")
_BETWEEN_ITEMS = re.compile(r"[\s,:]*")
_PREVIEW_BYTES = 24 * 2**20
TOO_DEEP = f"nested deeper than the limit of {NESTING} levels; flatten it"


def check_nesting(source: Source) -> None:
    """Refuse brackets or dotted keys that nest deeply enough to overflow a parser's stack."""
    bare = _STRINGS_AND_COMMENTS.sub("s", source.text)
    brackets = np.frombuffer(re.sub(r"[^\[\]{}]+", "", bare).encode(), np.uint8)
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    has_long_key = "=" in bare and re.search(rf"(?:\.[\w -]++){{{NESTING}}}+\s*[=\].]", bare)
    if has_long_key or steps.cumsum(dtype=np.int32).max(initial=0) > NESTING:
        raise source.error(TOO_DEEP)


def first_items(source: Source, offset: int) -> Iterator[Any]:
    """Yield the first JSON values from `offset` on: a list's items, or keys and values in turn."""
    text = str(memoryview(source.data)[offset : offset + _PREVIEW_BYTES], "latin-1")
    decoder, at = json.JSONDecoder(), 0
    while between := _BETWEEN_ITEMS.match(text, at):
        try:
            item, at = decoder.raw_decode(text, between.end())
        except (ValueError, RecursionError):
            return
        yield item


def items_of_list(source: Source, key: str) -> Iterator[Any]:
    """Yield the first items of the first JSON list whose key fits the pattern `key`."""
    opening = re.search(rf'"(?:{key})"\s*:\s*\['.encode(), source.data)
    return first_items(source, opening.end()) if opening else iter(())


def read_json(source: Source) -> Any:
    """Parse the file, and enter the keys of its outermost object in the ledger."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table = dict(pairs)
        if len(table) < len(pairs):
            source.check_distinct("name", [key for key, _ in pairs])
        return table

    source.check_count(source.data.count(b","), CELLS, "values")
    with source.blamed():
        check_nesting(source)
        try:
            document = json.loads(source.text, object_pairs_hook=without_repeats)
        except json.JSONDecodeError as error:
            raise source.error(f"not valid JSON: {error.msg}; mend it", error.lineno) from None
    source.ledger.enter("key", document if isinstance(document, dict) else ())
    return document

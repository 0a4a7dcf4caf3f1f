"""What JSON, TOML and GML share: brackets, which may nest only so deep."""

import json
import re
from typing import Any

import numpy as np

from allocsim.scenarios._common import CELLS, NESTING, check_count, first_repeat, quote
from allocsim.scenarios._readers.text.source import Source

_STRINGS_AND_COMMENTS = re.compile(r""""(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'|#.*+""")
TOO_DEEP = f"nested deeper than the limit of {NESTING} levels; flatten it"


def check_nesting(source: Source) -> None:
    bare = _STRINGS_AND_COMMENTS.sub("s", source.text)
    brackets = np.frombuffer(re.sub(r"[^\[\]{}]+", "", bare).encode(), np.uint8)
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    long_key = re.search(rf"(?:\.[\w -]++){{{NESTING}}}+\s*[=\].]", bare) if "=" in bare else None
    if long_key or steps.cumsum(dtype=np.int32).max(initial=0) > NESTING:
        raise source.error(TOO_DEEP)


def looks_like_json(source: Source) -> bool:
    return source.file.suffix == ".json" or bool(re.match(r'\s*(\{\s*"|\[\s*[\[{])', source.text))


def read_json(source: Source) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table = dict(pairs)
        if len(table) < len(pairs) and (repeat := first_repeat([key for key, _ in pairs])):
            raise ValueError(f"the name {quote(pairs[repeat[0]][0])} is repeated; rename one")
        return table

    with source.blamed():
        check_count(source.text.count(","), CELLS, "values")
        check_nesting(source)
        try:
            return json.loads(source.text, object_pairs_hook=without_repeats)
        except json.JSONDecodeError as error:
            raise source.error(f"not valid JSON: {error.msg}; mend it", error.lineno) from None

"""Names that a file spells in more than one way."""

import re
import unicodedata
from collections.abc import Sequence

from allocsim.scenarios._readers.text.ledger import some_of
from allocsim.scenarios._readers.text.source import Source

_INVISIBLE = re.compile("[\xad\u200b\u200e\u200f\u2060\ufeff]")


def one_spelling(source: Source, names: Sequence[str]) -> list[str]:
    """Names that look the same become the first of them. Those that nearly do stay apart."""
    by_look: dict[str, str] = {}
    spelling = {
        name: by_look.setdefault(" ".join(_INVISIBLE.sub("", name).split()), name)
        for name in dict.fromkeys(names)
    }
    if merged := dict.fromkeys(first for name, first in spelling.items() if name != first):
        source.note(
            f"{some_of('name', merged)}: also written with other spaces or invisible "
            "characters, which were taken for the same name."
        )
    by_case: dict[str, list[str]] = {}
    for look, name in by_look.items():
        by_case.setdefault(
            unicodedata.normalize("NFKC", look).casefold().rstrip(".,;:"), []
        ).append(name)
    if alike := [name for group in by_case.values() if len(group) > 1 for name in group]:
        source.note(f"the {some_of('name', alike)} differ only in case or form, but count apart.")
    return [spelling[name] for name in names]

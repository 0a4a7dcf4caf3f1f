"""Names of agents, tasks and nodes."""

import re
import unicodedata
from collections.abc import Sequence

# Control characters, and the marks that reorder a line's text.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Users' text stays text: it cannot move the cursor, change colours or start a line."""
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], text)


def clean_name(name: str) -> str:
    """One spelling for names that look the same, whichever system wrote them."""
    name = name.rstrip("\0").strip()  # fixed-width exports pad with NULs
    return name if name.isascii() else unicodedata.normalize("NFC", name)


def numbered(count: int) -> tuple[str, ...]:
    return tuple(str(number + 1) for number in range(count))


def first_repeat(names: Sequence[str]) -> tuple[int, int] | None:
    """The two places of the first name that stands twice."""
    seen: dict[str, int] = {}
    for place, name in enumerate(names):
        if seen.setdefault(name, place) != place:
            return seen[name], place
    return None

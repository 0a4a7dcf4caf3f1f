"""Names of agents, tasks and nodes."""

import unicodedata
from collections.abc import Sequence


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

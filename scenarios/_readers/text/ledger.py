"""The account of a file's parts: each is either used, or named in a warning."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from allocsim.scenarios._common import in_a_sentence, quote

Part = int | str  # a place, such as a line's number, or a name

_MOST_NAMED = {"column": 40, "edge attribute": 40, "node attribute": 40, "sheet": 40}


@dataclass
class Ledger:
    """Whatever splits a file enters its parts, and a reader settles those that it uses.

    A reader that forgets a part therefore causes a warning, never silence.
    """

    unused: dict[str, dict[Part, str | None]] = field(default_factory=dict)  # by kind, with titles
    hints: dict[str, str] = field(default_factory=dict)

    def enter(self, kind: str, parts: Iterable[Part] = ()) -> None:
        self.unused.setdefault(kind, {}).update(dict.fromkeys(parts))

    def settle(self, kind: str, parts: Iterable[Part]) -> None:
        """These are used, skipped at the user's wish, or named in a warning of their own."""
        unused = self.unused.setdefault(kind, {})
        for part in parts:
            unused.pop(part, None)

    def entitle(self, kind: str, titles: Iterable[tuple[Part, str]]) -> None:
        unused = self.unused.get(kind, {})
        unused.update({part: title for part, title in titles if part in unused})

    def warning(self) -> str | None:
        """One line for all that is left."""
        left = {kind: parts for kind, parts in self.unused.items() if parts}
        if not left:
            return None
        groups = [
            some_of(
                kind, [title or part for part, title in parts.items()], _MOST_NAMED.get(kind, 8)
            )
            for kind, parts in left.items()
        ]
        hints = dict.fromkeys(self.hints[kind] for kind in left if kind in self.hints)
        return " ".join([f"not used: {'; '.join(groups)}.", *hints])


def some_of(noun: str, parts: Iterable[Part], most: int = 8) -> str:
    """Such as: lines 3 and 5, or columns "a", "b" and 30 more."""
    every = list(parts)
    shown = [quote(part) if isinstance(part, str) else str(part) for part in every[:most]]
    if len(every) > most:
        shown[-1] = f"{len(every) - most + 1:,} more"
    return f"{noun}{'s' * (len(every) > 1)} {in_a_sentence(shown)}"

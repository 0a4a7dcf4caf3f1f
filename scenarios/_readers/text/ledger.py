"""The account of a file's parts: each is either used, or named in a warning."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from allocsim.scenarios._common import in_a_sentence, quote

Part = int | str  # a place, such as a line's number, or a name

_NAMED_AT_LENGTH = ("column", "edge attribute", "node attribute", "sheet")


@dataclass
class Ledger:
    """Whatever splits a file enters its parts, and a reader settles those that it uses.

    A reader that forgets a part therefore causes a warning, never silence.
    """

    unused: dict[str, dict[Part, str | None]] = field(default_factory=dict)  # by kind, with titles
    hints: dict[str, str] = field(default_factory=dict)

    def enter(self, kind: str, parts: Iterable[Part] = (), hint: str = "") -> None:
        """Record parts as unused. The warning ends with `hint` if any of this kind stay so."""
        self.unused.setdefault(kind, {}).update(dict.fromkeys(parts))
        if hint:
            self.hints[kind] = hint

    def settle(self, kind: str, parts: Iterable[Part]) -> None:
        """Strike off parts that are used, skipped at the user's wish, or warned of elsewhere."""
        unused = self.unused.setdefault(kind, {})
        for part in parts:
            unused.pop(part, None)

    def add_titles(self, kind: str, titles: Iterable[tuple[Part, str]]) -> None:
        unused = self.unused.get(kind, {})
        unused.update({part: title for part, title in titles if part in unused})

    def warning(self) -> str | None:
        """Return one line that names all the unused parts, if there are any."""
        groups = {}
        for kind, parts in self.unused.items():
            if parts:
                names = [title or part for part, title in parts.items()]
                groups[kind] = some_of(kind, names, most=40 if kind in _NAMED_AT_LENGTH else 8)
        hints = dict.fromkeys(self.hints[kind] for kind in groups if kind in self.hints)
        return " ".join([f"not used: {'; '.join(groups.values())}.", *hints]) if groups else None


def some_of(noun: str, parts: Collection[Part], most: int = 8) -> str:
    """Word a list such as `lines 3 and 5`, or `columns "a", "b" and 30 more`."""
    shown = [quote(part) if isinstance(part, str) else str(part) for part in list(parts)[:most]]
    if len(parts) > most:
        shown[-1] = f"{len(parts) - most + 1:,} more"
    return f"{noun}{'s' if len(parts) > 1 else ''} {in_a_sentence(shown)}"

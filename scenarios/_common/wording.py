"""The wording that messages share."""

import difflib
from collections.abc import Iterable, Sequence


def quote(text: str) -> str:
    """Put text in double quotes, cut short with "..." if it is over 60 characters."""
    return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'


def listing(names: Iterable[str], most: int = 8) -> str:
    """Quote and list names, as in: "a", "b" and 3 more."""
    quoted = [quote(name) for name in names]
    if len(quoted) > most:
        quoted[most - 1 :] = [f"{len(quoted) - most + 1:,} more"]
    return in_a_sentence(quoted)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def named(noun: str, names: Sequence[str]) -> str:
    """Put a noun before names, as in: task "a", or tasks "a" and "b"."""
    return f"{noun}{'' if len(names) == 1 else 's'} {listing(names)}"


def nearest(word: str, choices: Iterable[str]) -> str:
    """Suggest the known names that are nearest to an unknown one, or else some of them all."""
    by_folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold(), by_folded, n=3, cutoff=0.6)
    close = close or [folded for folded in by_folded if word and word.casefold() in folded][:3]
    if close:
        return f"did you mean {' or '.join(quote(by_folded[folded]) for folded in close)}?"
    return f"choose from {listing(by_folded.values(), most=14)}"


def milliseconds(time_ms: float) -> str:
    return f"{time_ms / 1000:.6g} s" if time_ms >= 1000 else f"{time_ms:.6g} ms"


def byte_size(count: float) -> str:
    for unit, factor in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if count >= factor:
            return f"{count / factor:.1f} {unit}"
    return f"{count:.0f} B"


def in_a_sentence(parts: Sequence[str]) -> str:
    """Join the parts, as in: a, b and c."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))

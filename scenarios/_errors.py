"""The errors that users see, and the wording that their messages share."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

Key = tuple[str | int, ...]  # the path to a setting, such as ("fault", 0, "at")


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the remedy."""


class AlgorithmError(RuntimeError):
    """An algorithm raised an exception, which is this one's `__cause__`."""


class WriteError(OSError):
    """The run folder could not be written, for example because the disk is full."""


class SettingError(Exception):
    """A bad setting. The scenario turns it into an `InputError` that says where it was set."""

    def __init__(self, key: str | Key, problem: str) -> None:
        super().__init__(key, problem)
        self.key: Key = tuple(key.split(".")) if isinstance(key, str) else key
        self.problem = problem


@contextmanager
def blaming(key: str | Key) -> Iterator[None]:
    """Lay a ValueError from a lower layer at the door of one setting."""
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        raise SettingError(key, str(error)) from None


def quote(text: str) -> str:
    return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'


def listing(names: Iterable[str], most: int = 8) -> str:
    """Such as: "a", "b" and 3 more."""
    quoted = [quote(name) for name in names]
    if len(quoted) > most:
        quoted[most - 1 :] = [f"{len(quoted) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(quoted[:-1]), *quoted[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def named(noun: str, names: Sequence[str]) -> str:
    """Such as: task "a", or tasks "a" and "b"."""
    return f"{noun}{'' if len(names) == 1 else 's'} {listing(names)}"


def nearest(word: str, choices: Iterable[str]) -> str:
    """A remedy for an unknown name: the nearest known ones, or else some of them all."""
    by_folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold(), by_folded, n=3, cutoff=0.6)
    close = close or [folded for folded in by_folded if word and word.casefold() in folded][:3]
    if close:
        return f"did you mean {' or '.join(quote(by_folded[folded]) for folded in close)}?"
    return f"choose from {listing(by_folded.values(), most=14)}"


def index_of(name: str, names: Sequence[str], noun: str) -> int:
    if name not in names:
        raise ValueError(f"there is no {noun} {quote(name)}; {nearest(name, names)}")
    return names.index(name)

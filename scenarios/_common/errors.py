"""The errors that users see, and the way from a lower layer's error to one of them."""

from collections.abc import Iterator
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
    """Report a ValueError from a lower layer as one setting's."""
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        raise SettingError(key, str(error)) from None

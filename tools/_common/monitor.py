"""How work that prints nothing tells its caller how it goes."""

import inspect
import itertools
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from allocsim.scenarios._engines import OnProgress

Warn = Callable[..., None]  # takes a text, and perhaps a label for it, as `_warn` does


def _warn(text: str, label: str = "warning") -> None:
    """Issue a Python warning that points to the user's own line."""
    stack = traceback.walk_stack(inspect.currentframe())
    modules = (frame.f_globals.get("__name__", "") for frame, _ in stack)
    ours = itertools.takewhile(lambda name: name.startswith(("allocsim.", "contextlib")), modules)
    warnings.warn(text, stacklevel=1 + sum(1 for _ in ours))


@dataclass(frozen=True)
class Monitor:
    """The receiver of warnings and progress. The defaults suit a Python program."""

    warn: Warn = _warn
    on_progress: OnProgress = None

    def warn_of(self, notes: Iterable[str]) -> None:
        for note in notes:
            self.warn(note)

    def progress(self, share: float) -> None:
        if self.on_progress:
            self.on_progress(min(share, 1.0))

    @contextmanager
    def drawing(self, what: str) -> Iterator[None]:
        """Turn a failure to draw into a warning, since no picture is worth losing results for."""
        try:
            yield
        except Exception as error:
            self.warn(f"could not draw {what}: {error!r}")

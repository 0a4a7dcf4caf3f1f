"""Algorithms that run another algorithm: their common parts, and the one that withholds."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ClassVar

from numpy.typing import NDArray

from allocsim.agents._protocol import SAME, Algorithm, Briefing, Host, Inbox, Row
from allocsim.agents._task.services import Services


class Wrapper(Algorithm):
    """An algorithm that runs another one, `inner`, and stands in its place before the agent.

    A subclass sets `inner`, passes `reset` and `step` on to it, and keeps its own `w` up to date.
    """

    inner: Algorithm
    # If a change of claims always brings a new array `w`, the agent need not compare the old one.
    replaces_w: ClassVar[bool] = False

    def __init__(self, me: Briefing) -> None:
        self.me = me

    def state(self) -> Mapping[str, object]:
        return self.inner.state()


class ForwardingHost(Host):
    """Passes an inner algorithm's calls on to the real host. A subclass changes some of them."""

    def __init__(self, host: Host) -> None:
        self.host = host

    def send(self, to: str, message: object) -> None:
        self.host.send(to, message)

    def listeners(self) -> tuple[str, ...]:
        return self.host.listeners()

    def now(self) -> float:
        return self.host.now()

    def log(self, event: str, details: dict[str, object]) -> None:
        self.host.log(event, details)


def check_weights(w: NDArray[Any], tasks: int, *, only_shape: bool = False) -> None:
    """Raise ValueError unless `w` holds one weight from 0 to 1 for each task."""
    if w.shape != (tasks,) or not (only_shape or (w.min() >= 0 and w.max() <= 1)):
        raise ValueError(f"w must hold {tasks} weights from 0 to 1, but it is {w}")


class Withholder(Wrapper):
    """Passes on nothing that it hears, whatever the algorithm, by running two instances of it.

    The inner one hears all, makes the claims and logs, but what it sends is discarded.
    The deaf one hears nothing, and its messages go out.
    """

    def __init__(
        self, inner: Algorithm, make: Callable[[], Algorithm], services: Services, unsent: object
    ) -> None:
        self.inner, self._services = inner, services
        self.unsent = unsent  # what the inner one would be sending
        with self._acting(is_deaf=True):
            self._deaf = make()

    @property
    def w(self) -> Row:  # type: ignore[override]
        return self.inner.w

    def reset(self, epoch: int, z: Row) -> None:
        with self._acting(is_deaf=False):
            self.inner.reset(epoch, z)
        self.reset_deaf(epoch, z)

    def reset_deaf(self, epoch: int, z: Row) -> None:
        """Start the deaf one alone, as when the withholding begins within a period."""
        with self._acting(is_deaf=True):
            self._deaf.reset(epoch, z)

    def step(self, z: Row, inbox: Inbox) -> object:
        with self._acting(is_deaf=False):
            message = self.inner.step(z, inbox)
        if message is not SAME and message is not None:
            self.unsent = message
        with self._acting(is_deaf=True):
            return self._deaf.step(z, [])

    @contextmanager
    def _acting(self, *, is_deaf: bool) -> Iterator[None]:
        """Let only the deaf one send, and only the inner one log."""
        services = self._services
        services.may_send, services.may_log = is_deaf, not is_deaf
        try:
            yield
        finally:
            services.may_send = services.may_log = True

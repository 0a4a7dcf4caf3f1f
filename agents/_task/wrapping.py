"""The parts of which an algorithm that runs another algorithm is built."""

from collections.abc import Mapping
from typing import Any, ClassVar

from numpy.typing import NDArray

from allocsim.agents._protocol import Algorithm, Briefing, Host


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

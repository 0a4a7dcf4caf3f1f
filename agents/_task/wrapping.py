"""Algorithms that run another: their common parts, the withholder, and a live agent's guard."""

import copy
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._protocol import SAME, Algorithm, Briefing, Inbox, Row
from allocsim.agents._task.services import Services

_MOST_SHAPES = 512  # that are remembered as good
_LONGEST_WORD = 16  # longer text is taken for data, and not for the name of a kind of message
_LONGEST_RECORD = 16  # a longer tuple is taken for a list, whose length and order may vary
_LONGEST_REASON = 200  # characters


class Wrapper(Algorithm):
    """An algorithm that runs another one, `inner`, and stands in its place before the agent.

    A subclass sets `inner`, passes `reset` and `step` on to it, and keeps `w` up to date.
    """

    inner: Algorithm
    # If a change of claims always brings a new array `w`, the agent need not compare the old one.
    replaces_w: ClassVar[bool] = False

    def state(self) -> Mapping[str, object]:
        return self.inner.state()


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
        """Reset only the deaf instance, as when the withholding begins within a period."""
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
        """Within the block, let the deaf instance only send, or the inner one only log."""
        services = self._services
        services.may_send, services.may_log = is_deaf, not is_deaf
        try:
            yield
        finally:
            services.may_send = services.may_log = True


@dataclass(eq=False)
class Guard(Wrapper):
    """Vets the messages for an algorithm, although no algorithm states the shape of its own.

    The first message of each shape is tried on a copy of the algorithm. If a message of a good
    shape still makes the algorithm raise, the guard reports that and starts it anew.
    """

    algorithm: type[Algorithm]
    on_trouble: Callable[[str], None]
    me: Briefing
    is_built_in: bool

    def __post_init__(self) -> None:
        self.inner = self.algorithm(self.me)
        self._good_shapes: set[Hashable] = set()
        self.w = self.inner.w

    def reset(self, epoch: int, z: Row) -> None:
        self._epoch, self._z = epoch, z
        self.inner.reset(epoch, z)
        self.w = self.inner.w

    def step(self, z: Row, inbox: Inbox) -> object:
        try:
            message = _checked_step(self.inner, z, inbox)
        except Exception as error:
            if not (inbox or self.is_built_in):  # no message is to blame, but the user's code
                raise
            self.on_trouble(repr(error)[:_LONGEST_REASON])
            self.inner = self.algorithm(self.me)
            self.inner.reset(self._epoch, z)
            message = self.inner.step(z, [])
        self.w = self.inner.w
        return message

    def objection(self, sender: str, epoch: int, message: object) -> str | None:
        """Return why the algorithm cannot read this message, or None if it can."""
        try:
            shape = self._shape(message)
            if shape in self._good_shapes:
                return None
            trial = self._copy()
            if epoch > self._epoch:
                trial.reset(epoch, self._z)
            _checked_step(trial, self._z, [(sender, message)])
        except Exception as error:
            return repr(error)[:_LONGEST_REASON]
        if len(self._good_shapes) >= _MOST_SHAPES:
            self._good_shapes.clear()
        self._good_shapes.add(shape)
        return None

    def _copy(self) -> Algorithm:
        """Return a copy of the algorithm that can neither act nor use up its random numbers."""
        silent = replace(self.me._host, send=lambda *_: None, log=lambda *_: None)
        me = replace(self.me, random=np.random.default_rng(0), _host=silent)
        try:
            return copy.deepcopy(self.inner, {id(self.me): me})
        except Exception:  # it holds something that cannot be copied, such as a message
            trial = self.algorithm(me)
            trial.reset(self._epoch, self._z)
            return trial

    def _shape(self, value: object) -> Hashable:
        """Return the form of a message without its data: its types, sizes and short words."""
        if isinstance(value, np.ndarray):
            if self.is_built_in and value.dtype.kind == "f" and np.isnan(value).any():
                raise ValueError("a number is NaN")
            return value.dtype.str, value.shape
        if isinstance(value, tuple):
            shapes = tuple(map(self._shape, value))
            return shapes if len(shapes) <= _LONGEST_RECORD else frozenset(shapes)
        if isinstance(value, Mapping):
            return Mapping, frozenset(map(self._shape, value.items()))
        if isinstance(value, str) and len(value) <= _LONGEST_WORD:
            return value
        return type(value).__name__.encode()  # as bytes, so that it equals no word


def _checked_step(algorithm: Algorithm, z: Row, inbox: Inbox) -> object:
    message = algorithm.step(z, inbox)
    check_weights(np.asarray(algorithm.w), len(z))
    return message

"""Keeps a live agent safe from messages that its algorithm cannot read."""

import copy
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace

import numpy as np

from allocsim.agents._protocol import Algorithm, Briefing, Inbox, Row
from allocsim.agents._task.wrapping import ForwardingHost, Wrapper, check_weights

_MOST_SHAPES = 512  # that are remembered as good
_LONGEST_WORD = 16  # longer text is taken for data, and not for the name of a kind of message
_LONGEST_RECORD = 16  # a longer tuple is taken for a list, whose length and order may vary
_LONGEST_REASON = 200  # characters


class _Silent(ForwardingHost):
    """The host of a trial, which must leave no trace."""

    def send(self, to: str, message: object) -> None:
        pass

    def log(self, event: str, details: dict[str, object]) -> None:
        pass


class Guard(Wrapper):
    """Vets the messages for an algorithm, although no algorithm states the shape of its own.

    The first message of each shape is tried on a copy of the algorithm. If a message of a good
    shape still makes the algorithm raise, the guard reports that and starts it anew.
    """

    def __init__(
        self,
        algorithm: type[Algorithm],
        on_trouble: Callable[[str], None],
        me: Briefing,
        *,
        is_built_in: bool,
    ) -> None:
        super().__init__(me)
        self._algorithm, self._on_trouble, self._is_built_in = algorithm, on_trouble, is_built_in
        self.inner = algorithm(me)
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
            if not (inbox or self._is_built_in):  # no message is to blame, but the user's code
                raise
            self._on_trouble(repr(error)[:_LONGEST_REASON])
            self.inner = self._algorithm(self.me)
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
        me = replace(self.me, random=np.random.default_rng(0), _host=_Silent(self.me._host))
        try:
            return copy.deepcopy(self.inner, {id(self.me): me})
        except Exception:  # it holds something that cannot be copied, such as a message
            trial = self._algorithm(me)
            trial.reset(self._epoch, self._z)
            return trial

    def _shape(self, value: object) -> Hashable:
        """Return the form of a message without its data: its types, sizes and short words."""
        if isinstance(value, np.ndarray):
            if self._is_built_in and value.dtype.kind == "f" and np.isnan(value).any():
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

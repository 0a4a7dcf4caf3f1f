"""Keeps a live agent safe from messages that its algorithm cannot read."""

import copy
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace

import numpy as np

from allocsim.agents._protocol import Algorithm, Briefing, Inbox, Row
from allocsim.agents._task.wrapping import ForwardingHost, Wrapper, check_weights

_MOST_SHAPES = 512
_LONGEST_WORD = 16


class _Silent(ForwardingHost):
    def send(self, to: str, message: object) -> None:
        pass

    def log(self, event: str, details: dict[str, object]) -> None:
        pass


class Guard(Wrapper):
    """No algorithm states the shape of its messages. So the first message of each shape is tried
    on a copy of the algorithm. If one of a good shape still makes it raise, it starts anew."""

    def __init__(
        self,
        algorithm: type[Algorithm],
        on_trouble: Callable[[str], None],
        me: Briefing,
        *,
        is_built_in: bool,
    ) -> None:
        super().__init__(me)
        self._algorithm, self.inner = algorithm, algorithm(me)
        self._on_trouble, self._is_built_in = on_trouble, is_built_in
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
            if not (inbox or self._is_built_in):  # the fault is its own
                raise
            self._on_trouble(repr(error)[:200])
            self.inner = self._algorithm(self.me)
            self.inner.reset(self._epoch, z)
            message = self.inner.step(z, [])
        self.w = self.inner.w
        return message

    def objection(self, sender: str, epoch: int, message: object) -> str | None:
        try:
            if (shape := self._shape(message)) in self._good_shapes:
                return None
            trial = self._copy()
            if epoch > self._epoch:
                trial.reset(epoch, self._z)
            _checked_step(trial, self._z, [(sender, message)])
        except Exception as error:
            return repr(error)[:200]
        if len(self._good_shapes) >= _MOST_SHAPES:
            self._good_shapes.clear()
        self._good_shapes.add(shape)
        return None

    def _copy(self) -> Algorithm:
        me = replace(self.me, random=np.random.default_rng(0), _host=_Silent(self.me._host))
        try:
            return copy.deepcopy(self.inner, {id(self.me): me})
        except Exception:  # it holds something that cannot be copied, such as a message
            trial = self._algorithm(me)
            trial.reset(self._epoch, self._z)
            return trial

    def _shape(self, value: object) -> Hashable:
        if isinstance(value, np.ndarray):
            if self._is_built_in and value.dtype.kind == "f" and np.isnan(value).any():
                raise ValueError("a number is NaN")
            return value.dtype.str, value.shape
        if isinstance(value, tuple):
            shapes = tuple(map(self._shape, value))
            return shapes if len(shapes) <= _LONGEST_WORD else frozenset(shapes)
        if isinstance(value, Mapping):
            return Mapping, frozenset(map(self._shape, value.items()))
        return (
            value
            if isinstance(value, str) and len(value) <= _LONGEST_WORD
            else type(value).__name__.encode()
        )


def _checked_step(algorithm: Algorithm, z: Row, inbox: Inbox) -> object:
    message = algorithm.step(z, inbox)
    check_weights(np.asarray(algorithm.w), len(z))
    return message

"""Delay distributions: how to draw from each, and how likely a delay is to be within a time."""

import bisect
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from allocsim.network._base import LONGEST, parse_duration, split_call

Floats = NDArray[np.float64]


class Delay(ABC):
    """A distribution of delays, in microseconds."""

    @abstractmethod
    def _draw(self, generator: np.random.Generator, count: int) -> Floats: ...

    @abstractmethod
    def chance_within(self, time: float) -> float:
        """Return the chance that a delay is at most `time`, which is not negative."""

    def draw(self, generator: np.random.Generator, count: int, least: int = 0) -> NDArray[np.int64]:
        """Draw delays in whole microseconds. Those below `least` are raised to it."""
        with np.errstate(over="ignore"):
            return _rounded_up(self._draw(generator, count), least)

    def draw_rows(self, generators: Sequence[np.random.Generator], count: int) -> NDArray[np.int64]:
        """Draw a row of `count` delays from each generator."""
        with np.errstate(over="ignore"):
            return _rounded_up(np.array([self._draw(each, count) for each in generators]), 0)


def _rounded_up(delays: Floats, least: int) -> NDArray[np.int64]:
    return np.minimum(np.maximum(np.ceil(delays), least), LONGEST).astype(np.int64)


@dataclass(frozen=True)
class Fixed(Delay):
    time: int = 0

    def _draw(self, generator: np.random.Generator, count: int) -> Floats:
        return np.full(count, float(self.time))

    def chance_within(self, time: float) -> float:
        return float(time >= self.time)


@dataclass(frozen=True)
class Uniform(Delay):
    low: int
    high: int

    def __post_init__(self) -> None:
        if self.low > self.high:
            raise ValueError("uniform(low, high) needs the smaller duration first")

    def _draw(self, generator: np.random.Generator, count: int) -> Floats:
        return generator.uniform(self.low, self.high, count)

    def chance_within(self, time: float) -> float:
        if time >= self.high:
            return 1.0
        return (time - self.low) / (self.high - self.low) if time > self.low else 0.0


@dataclass(frozen=True)
class Exponential(Delay):
    mean: int

    def _draw(self, generator: np.random.Generator, count: int) -> Floats:
        return generator.exponential(self.mean, count)

    def chance_within(self, time: float) -> float:
        return -math.expm1(-time / self.mean) if self.mean else 1.0


@dataclass(frozen=True)
class Normal(Delay):
    mean: int
    deviation: int

    def _draw(self, generator: np.random.Generator, count: int) -> Floats:
        return generator.normal(self.mean, self.deviation, count)

    def chance_within(self, time: float) -> float:
        if not self.deviation:
            return float(time >= self.mean)
        return _normal_cdf((time - self.mean) / self.deviation)


@dataclass(frozen=True)
class Lognormal(Delay):
    median: int
    sigma: float

    def __post_init__(self) -> None:
        if not self.median:
            raise ValueError("lognormal(median, sigma) needs a median above 0")

    def _draw(self, generator: np.random.Generator, count: int) -> Floats:
        return self.median * generator.lognormal(0.0, self.sigma, count)

    def chance_within(self, time: float) -> float:
        return _normal_cdf(math.log(time / self.median) / self.sigma) if time else 0.0


@dataclass(frozen=True)
class Pareto(Delay):
    least: int
    shape: float

    def __post_init__(self) -> None:
        if not self.least:
            raise ValueError("pareto(least, shape) needs a least delay above 0")

    def _draw(self, generator: np.random.Generator, count: int) -> Floats:
        # numpy draws the Lomax distribution, which starts at 0 instead of 1.
        return self.least * (1 + generator.pareto(self.shape, count))

    def chance_within(self, time: float) -> float:
        return 1 - math.pow(self.least / time, self.shape) if time > self.least else 0.0


@dataclass(frozen=True, eq=False)
class Empirical(Delay):
    """Each draw is one of the measured `times`, which are sorted."""

    times: tuple[int, ...]

    @cached_property
    def _array(self) -> Floats:
        return np.array(self.times, dtype=float)

    def _draw(self, generator: np.random.Generator, count: int) -> Floats:
        return self._array.take((generator.random(count) * len(self.times)).astype(np.int64))

    def chance_within(self, time: float) -> float:
        return bisect.bisect_right(self.times, time) / len(self.times)


def _normal_cdf(score: float) -> float:
    return math.erfc(-score / math.sqrt(2)) / 2


NO_DELAY = Fixed(0)

# Each example doubles as the signature: an argument with a unit is a duration.
_EXAMPLES: dict[str, tuple[type[Delay], str]] = {
    "fixed": (Fixed, "fixed(20ms)"),
    "uniform": (Uniform, "uniform(0ms,30ms)"),
    "exponential": (Exponential, "exponential(10ms)"),
    "normal": (Normal, "normal(20ms,5ms)"),
    "lognormal": (Lognormal, "lognormal(20ms,0.5)"),
    "pareto": (Pareto, "pareto(5ms,2.5)"),
}


def parse_delay(text: str) -> Delay:
    """Turn "none", "20ms" or "uniform(0ms,30ms)" into a distribution, or raise ValueError."""
    name, arguments = split_call(text)
    if name == "none":
        return NO_DELAY
    if not name[:1].isalpha():
        return Fixed(parse_duration(text))
    if name.lower() not in _EXAMPLES:
        examples = ", ".join(example for _, example in _EXAMPLES.values())
        raise ValueError(f'"{text}" is not a delay; write none, 20ms, or one of {examples}')
    kind, example = _EXAMPLES[name.lower()]
    _, patterns = split_call(example)
    if len(arguments) != len(patterns):
        raise ValueError(f'"{text}" has the wrong number of arguments; write it like {example}')
    values = [
        parse_duration(argument) if pattern.endswith("ms") else _positive(argument, example)
        for argument, pattern in zip(arguments, patterns, strict=True)
    ]
    return kind(*values)


def _positive(text: str, example: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise ValueError(f'"{text}" must be a positive number with no unit, as in {example}')

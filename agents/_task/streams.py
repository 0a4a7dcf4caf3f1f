"""Reward streams: what an agent sees of its own row f. A whole table works as a row does."""

import numpy as np

from allocsim.agents._protocol import Row


class RewardStream:
    """The exact stream, z(t) = f, and the base of the others. f is -inf for a task out of reach."""

    def __init__(self, f: Row) -> None:
        self.change(f)
        self.forget()

    def change(self, f: Row) -> None:
        """Take these as the true rewards from now on."""
        self._f = f.copy()  # a view would lead back to the whole table
        self._f.flags.writeable = False
        self._size = np.where(np.isfinite(f), np.abs(f), 0.0)  # errors are in proportion to it

    @property
    def is_constant(self) -> bool:
        return type(self) is RewardStream

    def forget(self) -> None:
        """Lose what has been learned from samples, as in a crash."""

    def estimate(self, t: int) -> Row:
        """Return z(t). The agent asks once at each tick on which it is up."""
        return self._f


class DampedCosine(RewardStream):
    """The paper's z = f + a·cos(bt)·exp(−ct), with a ~ U[0,f], b ~ U[0,10] and c ~ U[0,1]."""

    def __init__(self, f: Row, rng: np.random.Generator) -> None:
        super().__init__(f)
        self._a = rng.random(f.shape)  # as a share of f
        self._b = 10 * rng.random(f.shape)
        self._c = rng.random(f.shape)

    def estimate(self, t: int) -> Row:
        z: Row = self._f + self._a * self._size * np.cos(self._b * t) * np.exp(-self._c * t)
        return z


class NoisyMean(RewardStream):
    """The running mean of one normal sample a tick, whose deviation is `noise` × f."""

    def __init__(self, f: Row, rng: np.random.Generator, noise: float) -> None:
        super().__init__(f)
        self._rng, self._noise = rng, noise

    def forget(self) -> None:
        self._total = np.zeros_like(self._f)
        self._count = 0

    def estimate(self, t: int) -> Row:
        self._total += self._f + self._size * self._rng.normal(0, self._noise, self._f.shape)
        self._count += 1
        return self._total / self._count


class Recorded(RewardStream):
    """The running mean of recorded samples, given as its distance from f after each sample."""

    def __init__(self, f: Row, errors: Row, ticks_per_sample: int) -> None:
        super().__init__(f)
        self._errors, self._ticks_per_sample = errors.copy(), ticks_per_sample

    def forget(self) -> None:
        self._ticks = 0

    def estimate(self, t: int) -> Row:
        sample = self._ticks // self._ticks_per_sample
        self._ticks += 1
        return self._f + self._errors[sample] if sample < len(self._errors) else self._f

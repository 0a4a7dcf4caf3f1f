"""Tasks with places, and the vehicles that travel to them. Times are seconds of the mission."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
# A table of tasks has these rows, and a column for each task. NEEDS is a skill's number, or 0.
X, Y, VALUE, SERVICE, EARLIEST, LATEST, DECAY, NEEDS = range(8)
TASK_ROWS = 8


class Task(NamedTuple):
    """Service must start from `earliest` to `latest`. It pays
    value × exp(−decay × (start − earliest))."""

    x: float
    y: float
    value: float
    service: float
    earliest: float
    latest: float
    decay: float


@dataclass(frozen=True, kw_only=True)
class Vehicle:
    """A place is the complex number x + iy, so that a distance is the size of a difference."""

    start: complex
    speed: float = 1.0
    skills: frozenset[int] = frozenset()
    end: complex | None = None
    budget: float = math.inf  # it must have finished, and be at its end, by this time
    sensing: float | None = None
    decimals: int | None = None  # to which a benchmark rounds distances down

    def distances(self, here: complex, there: Any) -> Floats:
        lengths: Floats = np.abs(there - here)
        if self.decimals is None:
            return lengths
        return np.asarray(np.floor(lengths * 10**self.decimals + 1e-9) / 10**self.decimals)

    def has_skill(self, needs: Floats) -> NDArray[np.bool_]:
        return np.asarray(np.any([needs == skill for skill in (0, *self.skills)], axis=0))


def places_of(table: Floats) -> NDArray[np.complex128]:
    return np.asarray(table[X] + 1j * table[Y])

"""A radio on paper: how long a frame takes, and how far it carries."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from allocsim.network._base import SECOND, ceil_div
from allocsim.network._graphs import Graph, Nearby, Points

LEAST_CHANCE = 1e-3  # agents that hear each other less often than this have no link
_FARTHEST_DECADES = 12.0  # no radio reaches beyond 10¹² m
_BISECTIONS = 50
_QUADRATURE_POINTS = 60


@dataclass(frozen=True)
class PathLoss:
    """Log-distance path loss, in dB and dBm. Shadowing and fading are drawn for each packet."""

    exponent: float
    at_1m: float
    power: float
    sensitivity: float
    shadowing: float
    is_rayleigh: bool

    def chances(self, distances: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the chance that a packet arrives over each distance. Under 1 m counts as 1 m."""
        loss = self.at_1m + 10 * self.exponent * np.log10(np.maximum(distances, 1.0))
        margin = self.power - loss - self.sensitivity
        if self.is_rayleigh:
            shadows, weights = self._shadows
            with np.errstate(over="ignore"):
                faded = np.exp(-(10 ** (-(margin[:, None] + shadows) / 10)))
            return np.asarray((faded * weights).sum(axis=1))
        if not self.shadowing:
            return (margin >= 0).astype(float)
        from scipy.special import ndtr

        return np.asarray(ndtr(margin / self.shadowing))

    @cached_property
    def _shadows(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Points and weights for a mean over the normal shadowing."""
        count = _QUADRATURE_POINTS if self.shadowing else 1
        points, weights = np.polynomial.hermite_e.hermegauss(count)
        return self.shadowing * points, weights / weights.sum()

    def reach(self, chance: float = LEAST_CHANCE) -> float:
        """Return the distance up to which packets arrive with at least this chance."""
        near, far = 0.0, _FARTHEST_DECADES  # as powers of ten
        for _ in range(_BISECTIONS):
            middle = (near + far) / 2
            if self.chances(np.array([10**middle]))[0] >= chance:
                near = middle
            else:
                far = middle
        return float(10**far)


@dataclass(frozen=True, kw_only=True)
class Radio:
    """The radio that every agent has. Times are in microseconds, and sizes in bytes."""

    rate: float  # per second
    overhead: int  # on each packet
    packet: int | None  # the most of a frame that one packet holds
    carrier_sense: bool
    slot: int  # of a back-off. A packet cannot be sensed until it has lasted one.
    backoff: tuple[int, int]  # the window in slots: at first, and at most
    jitter: int  # a frame first waits a random time, up to this
    queue: int  # frames that may wait behind the one being sent
    replaces: bool  # a newer broadcast takes the place of one that has not begun
    path_loss: PathLoss | None

    def pieces(self, size: int) -> int:
        """Return the number of packets that a frame of this size takes."""
        return ceil_div(size, self.packet) if self.packet else 1

    def air_time(self, size: int) -> int:
        """Return how long all the packets of a frame of this size are on the air."""
        return math.ceil((size + self.pieces(size) * self.overhead) * SECOND / self.rate)

    def chances_on(self, graph: Graph, fixed_points: Points | None) -> NDArray[np.float64] | None:
        """Return the chance that a packet crosses each edge, or None if distance plays no part."""
        points = graph.points if isinstance(graph, Nearby) else fixed_points
        if self.path_loss is None or points is None:
            return None
        return self.path_loss.chances(graph.lengths(points))

"""Places, and the ways between them. No other module computes with a place.

A length is the time that a robot of speed 1 needs. It may differ by direction.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
# A place is stored as x + iy, so that an array of places has one dimension.
Place = complex
Places = NDArray[np.complex128]

_ROUNDING_SLACK = 1e-9  # keeps a length of exactly 0.3 from being rounded down to 0.2
_SPACING_FACTOR = 3  # about right for places that are spread evenly over a square


def places_at(x: Floats, y: Floats) -> Places:
    return np.asarray(x + 1j * y)


def coordinates(place: Place) -> tuple[float, float]:
    return place.real, place.imag


def points_of(places: Places | list[Place]) -> Floats:
    """Return a row of x and y for each place."""
    return np.ascontiguousarray(places, Place).view(float).reshape(-1, 2)


def bounding_box(places: Places) -> tuple[Place, Place]:
    """Return the lowest and the highest corner of the box around these places."""
    x, y = places.real, places.imag
    return Place(x.min(), y.min()), Place(x.max(), y.max())


def separations(these: Place | Places, those: Place | Places) -> Floats:
    """Return the distances as the crow flies, which decide what is in sight or in range."""
    distances: Floats = np.abs(those - these)
    return distances


class Corner(NamedTuple):
    """A point at which a path turns or ends."""

    place: Place
    length: float  # of the path up to here


class Travel(Protocol):
    """How robots get from one place to another. Every robot is told this at its start."""

    @property
    def is_symmetric(self) -> bool:
        """Return whether each way back is as long as the way there, which saves planners work."""

    def lengths(self, origins: Place | Places, goals: Place | Places) -> Floats:
        """Return, for planners, a new array of the lengths from one place to many, or back."""

    def length(self, origin: Place, goal: Place) -> float:
        """Return, for the referee, the length of one way."""

    def path(self, origin: Place, goal: Place) -> list[Corner]:
        """Return the corners that a robot drives through. The last one is the goal."""

    def span(self, places: Places) -> float:
        """Return about the greatest length between two of these places."""

    def spacing(self, places: Places) -> float:
        """Return about the length between neighbours among these places."""


@dataclass(frozen=True)
class StraightLines:
    """Travel on a plane with no obstacles.

    The three ways to measure a line differ in the last bit, and recorded runs depend on each.
    """

    decimals: int | None = None  # to which a benchmark rounds down; such lines are never driven
    is_symmetric = True

    def lengths(self, origins: Place | Places, goals: Place | Places) -> Floats:
        lengths: Floats = np.abs(goals - origins)
        if self.decimals is None:
            return lengths
        scale = 10**self.decimals
        return np.asarray(np.floor(lengths * scale + _ROUNDING_SLACK) / scale)

    def length(self, origin: Place, goal: Place) -> float:
        length = math.dist(coordinates(origin), coordinates(goal))
        if self.decimals is None:
            return length
        scale = 10**self.decimals
        return float(math.floor(length * scale + _ROUNDING_SLACK) / scale)

    def path(self, origin: Place, goal: Place) -> list[Corner]:
        return [Corner(goal, abs(goal - origin))]

    def span(self, places: Places) -> float:
        low, high = bounding_box(places)
        return abs(high - low)

    def spacing(self, places: Places) -> float:
        return float(_SPACING_FACTOR * places.std() / np.sqrt(len(places)))


class Leg(NamedTuple):
    """A straight piece of a path, which a robot drives at an even pace. Then it stands still."""

    origin: Place
    goal: Place
    length: float
    leaves: float
    arrives: float

    @classmethod
    def standing(cls, place: Place, since: float) -> "Leg":
        return cls(place, place, 0.0, since, since)

    def place_at(self, time: float) -> Place:
        origin, goal, _, leaves, arrives = self
        if time >= arrives:
            return goal
        return origin + (goal - origin) * (time - leaves) / (arrives - leaves)

    def length_at(self, time: float) -> float:
        """Return how much of its length the robot has driven by this time."""
        if time >= self.arrives:
            return self.length
        length_per_distance = self.length / abs(self.goal - self.origin)
        return abs(self.place_at(time) - self.origin) * length_per_distance


class Positions:
    """The present leg of each robot, in arrays that give all their places at once."""

    def __init__(self, starts: list[Place]) -> None:
        self._origins = np.array(starts)
        self._velocities = np.zeros_like(self._origins)
        self._leaves = np.zeros(len(starts))
        self._arrives = np.zeros(len(starts))

    def set_leg(self, robot: int, leg: Leg) -> None:
        duration = leg.arrives - leg.leaves
        self._origins[robot] = leg.origin
        self._velocities[robot] = (leg.goal - leg.origin) / duration if duration > 0 else 0
        self._leaves[robot] = leg.leaves
        self._arrives[robot] = leg.arrives

    def at(self, time: float) -> Places:
        time_driven = np.minimum(time, self._arrives) - self._leaves
        return np.asarray(self._origins + self._velocities * time_driven)

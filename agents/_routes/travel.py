"""Places, the ways between them, and the vehicles that drive those.

A length is the time that a robot of speed 1 needs. It may differ by direction.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
# A place is stored as x + iy, so that an array of places has one dimension.
Place = complex
Places = NDArray[np.complex128]

_ROUNDING_SLACK = 1e-9  # keeps a length of exactly 0.3 from being rounded down to 0.2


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


@dataclass(frozen=True)
class StraightLines:
    """Travel on a plane with no obstacles.

    The three ways to measure a line differ in the last bit, and recorded runs depend on each.
    """

    decimals: int | None = None  # to which a benchmark rounds down; such lines are never driven
    is_symmetric = True

    def lengths(self, origins: Place | Places, goals: Place | Places) -> Floats:
        lengths: Floats = np.abs(goals - origins)
        return lengths if self.decimals is None else _rounded_down(lengths, self.decimals)

    def length(self, origin: Place, goal: Place) -> float:
        length = math.dist(coordinates(origin), coordinates(goal))
        return length if self.decimals is None else float(_rounded_down(length, self.decimals))

    def path(self, origin: Place, goal: Place) -> list[Corner]:
        return [Corner(goal, abs(goal - origin))]

    def span(self, places: Places) -> float:
        low, high = bounding_box(places)
        return abs(high - low)


def _rounded_down(lengths: Floats | float, decimals: int) -> Floats:
    return np.asarray(np.floor(lengths * 10**decimals + _ROUNDING_SLACK) / 10**decimals)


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


def place_along(legs: list[Leg], time: float) -> Place:
    """Return where a robot that drives these legs in turn is at this time."""
    return next((leg for leg in legs if time < leg.arrives), legs[-1]).place_at(time)


@dataclass(frozen=True, kw_only=True)
class Vehicle:
    """What one robot can do, and where it starts and ends."""

    start: Place
    end: Place | None
    travel: Travel
    speed: float
    budget: float  # it must have finished, and be at its end, by this time
    sensing: float | None  # the radius within which it sees tasks
    skills: frozenset[int]  # the numbers of those of its skills that some task needs
    skill_names: frozenset[str]

    def has_skill(self, needs: Floats) -> Mask:
        """Return whether it can meet each of these needs."""
        is_met: Mask = needs == 0
        for skill in self.skills:
            is_met |= needs == skill
        return is_met

    def legs(self, origin: Place, goal: Place, leaves: float) -> list[Leg]:
        """Return the legs that take it to the goal, if it leaves at this time."""
        legs = []
        time, driven = leaves, 0.0
        for corner in self.travel.path(origin, goal):
            arrives = leaves + corner.length / self.speed
            legs.append(Leg(origin, corner.place, corner.length - driven, time, arrives))
            origin, time, driven = corner.place, arrives, corner.length
        return legs

    def time_between(self, origin: Place, goal: Place | None) -> float:
        """Return the seconds that it drives to a goal. With no goal, it stays where it is."""
        return 0.0 if goal is None else self.travel.path(origin, goal)[-1].length / self.speed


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

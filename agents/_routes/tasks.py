"""Tasks with places, and the vehicles that travel to them. Times are seconds of the mission."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._routes.travel import Floats, Leg, Place, Places, Travel, places_at

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
# A table of tasks has these rows, and a column for each task. NEEDS is a skill's number, or 0.
TASK_ROWS = 8
X, Y, VALUE, SERVICE, EARLIEST, LATEST, DECAY, NEEDS = range(TASK_ROWS)


class Task(NamedTuple):
    """What a robot knows of a task. The task pays value × exp(−decay × (start − earliest)).

    Attributes:
        x: The first coordinate of its place.
        y: The second coordinate of its place.
        value: The most that it pays.
        service: The seconds that the work takes.
        earliest: The first time at which the work may start.
        latest: The last time at which the work may start, which may be infinite.
        decay: The rate at which its pay falls.
    """

    x: float
    y: float
    value: float
    service: float
    earliest: float
    latest: float
    decay: float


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


def places_of(table: Floats) -> Places:
    return places_at(table[X], table[Y])

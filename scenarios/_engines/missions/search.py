"""Where an explorer looks next. It goes only by what its robot has been told, or has found."""

import math
from dataclasses import dataclass

import numpy as np

from allocsim.agents._routes import Floats, Place, Places, Vehicle, points_of, separations

_CANDIDATES = 40  # places drawn for each waypoint, of which some are out of reach
_CHOICES = 3  # of those in reach, among which it takes the one furthest from its last waypoints
_REMEMBERED_WAYPOINTS = 50
_SWEEPS = 2  # how often the team sweeps the ground that a search adds to its area


@dataclass(eq=False)
class Search:
    """Draws one explorer's waypoints: in the area that it was given, or in a box that widens."""

    vehicle: Vehicle
    area: tuple[Place, Place] | None  # the lowest and the highest corner
    depots: Places  # the starts and ends of all robots
    explorers: int
    least_time: float  # the seconds from one waypoint to the next
    rng: np.random.Generator

    def __post_init__(self) -> None:
        self.is_called_off = False
        self.forget()

    def forget(self) -> None:
        """Begin anew, as after a crash."""
        self.is_given_up = self.is_called_off
        self._waypoints = [self.vehicle.start]
        self._found_count = 0
        self._driven_at_find = 0.0

    def waypoint(
        self, now: float, here: Place, driven: float, found: Places, missing: int
    ) -> Place | None:
        """Return a place from which it can still reach its end in time, or None if it gives up.

        It has `driven` so far, and knows of tasks at the places `found`, but not of `missing` more.
        """
        if len(found) != self._found_count:
            self._found_count, self._driven_at_find = len(found), driven
        choices: list[Place] = []
        if missing and not self.is_called_off:
            choices = self._draw_in_reach(now, here, *self._box(found, driven))
        self.is_given_up = not choices
        if not choices:
            return None
        gaps = separations(np.array(choices)[:, None], np.array(self._waypoints)).min(axis=1)
        best = choices[int(gaps.argmax())]
        self._waypoints = [*self._waypoints, best][-_REMEMBERED_WAYPOINTS:]
        return best

    def _box(self, found: Places, driven: float) -> tuple[Floats, Floats]:
        """Return the corners of the ground to search.

        With no area, that is the box around all that it knows, with a margin. The margin grows with
        the ground that the team has swept since the robot last learned of a task.
        """
        points = points_of(np.append(self.depots, found) if self.area is None else [*self.area])
        low, high = points.min(axis=0), points.max(axis=0)
        if self.area is not None:
            return low, high
        sensing = self.vehicle.sensing or 0.0
        swept = self.explorers * 2 * sensing * (driven - self._driven_at_find)
        # A margin m adds 2m × (width + height) + 4m² to the box. This is that, solved for m.
        sides = float((high - low).sum())
        margin = (math.sqrt(sides**2 + 4 * swept / _SWEEPS) - sides) / 4
        margin = max(margin, sensing - sides / 2)  # so that a box which is one point can grow
        return low - margin, high + margin

    def _draw_in_reach(self, now: float, here: Place, low: Floats, high: Floats) -> list[Place]:
        """Draw a few places in a box, to which its budget lets it drive."""
        vehicle = self.vehicle
        time_left = vehicle.budget - self.least_time - now
        if time_left <= vehicle.time_between(here, vehicle.end) + self.least_time:
            return []
        # Cut the box down to the square around all that it can reach, so that few draws miss.
        ends = points_of([here] if vehicle.end is None else [here, vehicle.end])
        middle, reach = ends.mean(axis=0), time_left * vehicle.speed / len(ends)
        low, high = np.maximum(low, middle - reach), np.minimum(high, middle + reach)
        if (low > high).any():
            return []
        choices = []
        for x, y in self.rng.uniform(low, high, (_CANDIDATES, 2)).tolist():
            place = Place(x, y)
            if (
                vehicle.time_between(here, place) + vehicle.time_between(place, vehicle.end)
                <= time_left
            ):
                choices.append(place)
            if len(choices) == _CHOICES:
                break
        return choices

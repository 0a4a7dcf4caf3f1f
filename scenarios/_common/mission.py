"""A mission: robots, and tasks that have places. Times are in seconds."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from allocsim.agents import _routes as routing
from allocsim.agents._routes import Floats, Place, Places, Router, Travel, Vehicle

# A tour of n places is about this many times their span × √n: typically, and at the very most.
_TYPICAL_TOUR, _AMPLE_TOUR = 0.5, 3
_LEAST_TIME_SCALE = 1e-3
_AMPLE_SWEEPS = 30  # of its ground, after which a random search has missed next to nothing
_LONGEST_SEARCH = 3000  # crossings of that ground, however little the robots see


@dataclass(frozen=True, eq=False, kw_only=True)
class Mission:
    robots: tuple[str, ...]
    tasks: tuple[str, ...]
    vehicles: tuple[Vehicle, ...]
    table: Floats  # a column for each task, with the rows X, Y, VALUE and so on
    appears: Floats  # infinite for a task that comes too late to be planned
    executes: bool
    is_briefed: bool  # even robots that sense are told of the tasks that are there at first
    explores: bool
    search_area: tuple[Place, Place] | None = None  # its two corners, if robots are told one
    is_on_earth: bool

    @property
    def travel(self) -> Travel:
        return self.vehicles[0].travel

    @cached_property
    def area(self) -> tuple[Place, Place]:
        """Return the lowest and the highest corner of the box around all places."""
        return routing.bounding_box(self._all_places())

    @cached_property
    def span(self) -> float:
        """Return about the length of the longest way from one of its places to another."""
        return self.travel.span(self._all_places())

    @cached_property
    def depots(self) -> Places:
        """Return the places at which robots start or end."""
        return np.array([at for v in self.vehicles for at in (v.start, v.end) if at is not None])

    def _all_places(self) -> Places:
        return np.append(routing.places_of(self.table), self.depots)

    @cached_property
    def explorers(self) -> tuple[int, ...]:
        """Return the robots that search for tasks while they have none."""
        return tuple(at for at, v in enumerate(self.vehicles) if self.explores and v.sensing)

    @cached_property
    def search_time(self) -> float:
        """Return a time that is ample for the slowest explorer to find and do all alone."""
        vehicles = [self.vehicles[robot] for robot in self.explorers]
        if self.search_area is None:  # the search spreads to all sides of the robots
            width = 2 * self.span
        else:
            width = self.travel.span(np.append(self.depots, self.search_area))
        lanes = width / (2 * min(vehicle.sensing or 0.0 for vehicle in vehicles))
        crossings = min(_AMPLE_SWEEPS * (1 + lanes), _LONGEST_SEARCH)
        # By the time that a late task appears, a search with no area may have spread far from it.
        spread = _AMPLE_SWEEPS * self.last_opening if self.search_area is None else 0.0
        return self._time_alone + spread + crossings * width / min(v.speed for v in vehicles)

    @cached_property
    def time_scale(self) -> float:
        """Return about how long the team needs for its work. Planners discount over this time."""
        speed = sum(vehicle.speed for vehicle in self.vehicles) / len(self.vehicles)
        tour = _TYPICAL_TOUR * self.span * math.sqrt(len(self.tasks)) / speed
        approach = self.span / speed / 2
        work = (tour + float(self.table[routing.SERVICE].sum())) / len(self.robots) + approach
        work = max(work, self.last_opening)
        return max(min(work, max(vehicle.budget for vehicle in self.vehicles)), _LEAST_TIME_SCALE)

    @property
    def last_opening(self) -> float:
        """Return the time by which every task that ever comes has appeared and opened."""
        openings = np.maximum(self.table[routing.EARLIEST], self.appears)
        return float(openings.max(initial=0.0, where=np.isfinite(openings)))

    @property
    def _time_alone(self) -> float:
        """Return a time that is ample for the slowest robot to do all tasks, if it knows them."""
        crossings = 2 + _AMPLE_TOUR * math.sqrt(len(self.tasks))  # there, round and back
        service = float(self.table[routing.SERVICE].sum())
        return self.last_opening + service + self._crossing_time * crossings

    @property
    def _crossing_time(self) -> float:
        return self.span / min(vehicle.speed for vehicle in self.vehicles)

    @cached_property
    def longest_time(self) -> float:
        """Return a time by which all robots have finished and are home, unless some fail."""
        last_closing = float((self.table[routing.LATEST] + self.table[routing.SERVICE]).max())
        all_closed = last_closing + self._crossing_time
        last_budget = max(vehicle.budget for vehicle in self.vehicles)
        if not self.explorers:
            return min(self._time_alone, all_closed, last_budget)
        # The way home takes no longer than the search did. With a budget, a robot searches on.
        searches = [min(2 * self.search_time, 2 * all_closed, last_budget)]
        explorers = [self.vehicles[robot] for robot in self.explorers]
        searches += [v.budget for v in explorers if v.end is not None and math.isfinite(v.budget)]
        return max(searches)

    def router(self, robot: int) -> Router:
        """Return a router for this robot at its start, which knows every task that ever comes."""
        table = self.table.copy()
        appears = np.nan_to_num(self.appears, posinf=0.0)
        # A task that appears after its window has opened has lost some of its value by then.
        delays = np.maximum(appears - table[routing.EARLIEST], 0.0)
        table[routing.VALUE] *= np.exp(-table[routing.DECAY] * delays)
        table[routing.EARLIEST] = np.maximum(table[routing.EARLIEST], appears)
        vehicle = self.vehicles[robot]
        return Router(vehicle, table, np.isfinite(self.appears), (vehicle.start, 0.0))

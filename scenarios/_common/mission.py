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

    def _all_places(self) -> Places:
        own = [place for v in self.vehicles for place in (v.start, v.end) if place is not None]
        return np.append(routing.places_of(self.table), own)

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

    @cached_property
    def longest_time(self) -> float:
        """Return a time that is ample for the slowest robot to do all alone. A run ends by then."""
        crossing = self.span / min(vehicle.speed for vehicle in self.vehicles)
        crossings = 2 + _AMPLE_TOUR * math.sqrt(len(self.tasks))  # there, round and back
        service = self.table[routing.SERVICE]
        all_done = self.last_opening + service.sum() + crossing * crossings
        all_closed = (self.table[routing.LATEST] + service).max() + crossing
        return float(min(all_done, all_closed, max(vehicle.budget for vehicle in self.vehicles)))

    def router(self, robot: int) -> Router:
        """Return a router for this robot at its start, which knows every task that ever comes."""
        table = self.table.copy()
        appears = np.nan_to_num(self.appears, posinf=0.0)
        table[routing.EARLIEST] = np.maximum(table[routing.EARLIEST], appears)
        vehicle = self.vehicles[robot]
        return Router(vehicle, table, np.isfinite(self.appears), (vehicle.start, 0.0))

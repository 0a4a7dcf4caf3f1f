"""A mission: robots, and tasks that have places. Times are in seconds."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from allocsim.agents._routes import EARLIEST, LATEST, SERVICE, Floats, Router, Vehicle, places_of


@dataclass(frozen=True, eq=False, kw_only=True)
class Mission:
    robots: tuple[str, ...]
    tasks: tuple[str, ...]
    vehicles: tuple[Vehicle, ...]
    table: Floats
    appears: Floats  # infinite for a task that comes too late to be planned
    executes: bool
    is_briefed: bool = True  # even robots that sense are told of the tasks that are there at first
    explores: bool = False
    is_on_earth: bool = False

    @cached_property
    def area(self) -> tuple[complex, complex]:
        """The corners of the box around all places."""
        own = [place for v in self.vehicles for place in (v.start, v.end) if place is not None]
        places = np.append(places_of(self.table), own)
        return complex(places.real.min(), places.imag.min()), complex(
            places.real.max(), places.imag.max()
        )

    @property
    def span(self) -> float:
        return abs(self.area[1] - self.area[0])

    @cached_property
    def time_scale(self) -> float:
        """About how long the team needs for its work. Planners discount over this time."""
        speed = sum(vehicle.speed for vehicle in self.vehicles) / len(self.vehicles)
        tour = 0.5 * self.span * math.sqrt(len(self.tasks)) / speed
        work = (tour + float(self.table[SERVICE].sum())) / len(self.robots) + self.span / speed / 2
        work = max(work, self.last_opening)
        return max(min(work, max(vehicle.budget for vehicle in self.vehicles)), 1e-3)

    @property
    def last_opening(self) -> float:
        openings = np.maximum(self.table[EARLIEST], self.appears)
        return float(openings.max(initial=0.0, where=np.isfinite(openings)))

    @cached_property
    def longest_time(self) -> float:
        """Ample even for the slowest robot to do all alone. A mission is ended after this."""
        crossing = self.span / min(vehicle.speed for vehicle in self.vehicles)
        service = self.table[SERVICE]
        alone = self.last_opening + service.sum() + crossing * (2 + 3 * math.sqrt(len(self.tasks)))
        closed = (self.table[LATEST] + service).max() + crossing
        return float(min(alone, closed, max(vehicle.budget for vehicle in self.vehicles)))

    def router(self, robot: int) -> Router:
        """From its start, over all tasks that ever come."""
        table = self.table.copy()
        table[EARLIEST] = np.maximum(table[EARLIEST], np.nan_to_num(self.appears, posinf=0.0))
        vehicle = self.vehicles[robot]
        return Router(vehicle, table, np.isfinite(self.appears), (vehicle.start, 0.0))

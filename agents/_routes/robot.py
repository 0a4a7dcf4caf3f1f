"""`me.robot`: all that an algorithm has of a mission."""

import operator
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from allocsim.agents._routes.knowledge import Knowledge
from allocsim.agents._routes.router import Indices, Router
from allocsim.agents._routes.tasks import NEEDS, Floats, Task, Vehicle


class Sight(NamedTuple):
    """What a robot has been told or has seen since it last looked."""

    told: Indices
    sensed: Indices
    columns: Floats  # of the told tasks, and then of the sensed ones
    closed: Indices
    until: Floats
    is_for_some: bool  # some robots were not told, so the told tasks are worth passing on


class Body(Protocol):
    """The part of a robot that is in the world. It drives the route that it is given."""

    vehicle: Vehicle
    route: list[int]  # what is left of it
    serving: int | None

    @property
    def time(self) -> float: ...

    def outset(self) -> tuple[complex, float]:
        """Where and when it is next free to set out."""
        ...

    def look(self, *, afresh: bool) -> Sight | None: ...

    def follow(self, route: list[int]) -> None: ...


class Insertion(NamedTuple):
    position: int
    gain: float
    """The rise in what the route pays, after what the later tasks lose by the delay."""
    delay: float
    """Seconds by which the robot reaches its next stop later."""


class Robot:
    """Tasks are numbered from 0, as in `w`. A route is a list of them, in the order of visits."""

    def __init__(self, body: Body, knowledge: Knowledge, capacity: int) -> None:
        self._body, self._knowledge, self._capacity = body, knowledge, capacity
        self._is_steered = False
        self._cached: tuple[object, Router] | None = None

    @property
    def time(self) -> float:
        """Seconds of the mission. It stays 0 while routes are only planned."""
        return self._body.time

    @property
    def place(self) -> tuple[float, float]:
        place = self._body.outset()[0]
        return place.real, place.imag

    @property
    def speed(self) -> float:
        return self._body.vehicle.speed

    @property
    def route(self) -> list[int]:
        """What is left of the route that it follows, without a task that it is serving."""
        return list(self._body.route)

    def tasks(self) -> dict[int, Task]:
        """Those that it knows of, takes to be open, and has the skill and the time for."""
        tasks, table = np.flatnonzero(self._plain_router.can_do), self._knowledge.table
        return dict(
            zip(tasks.tolist(), map(Task._make, table[:NEEDS, tasks].T.tolist()), strict=True)
        )

    def value(self, route: Sequence[int]) -> float | None:
        """What this route would pay from here and now, or None if it breaks a rule."""
        route, router = self._checked(route), self._plain_router
        schedule = router.schedule(route)
        fits = schedule.is_feasible and router.can_do[route].all() and len(route) <= self._capacity
        return sum(schedule.pays, 0.0) if fits else None

    def insertion(self, route: Sequence[int], task: int) -> Insertion | None:
        """The best place for a task in a route, or None if it fits nowhere."""
        (*route, task), router = self._checked([*route, task]), self._plain_router
        if len(route) >= self._capacity or not router.can_do[task] or self.value(route) is None:
            return None
        gains, _, delays = (each[:, 0] for each in router.insertions(route, np.array([task])))
        best = int(np.lexsort([delays, -gains])[0])
        return (
            Insertion(best, gains.item(best), delays.item(best)) if gains[best] > -np.inf else None
        )

    def follow(self, route: Sequence[int]) -> None:
        """Claim these tasks, and go to them in turn. From the first call on, `w` is not read.

        Tasks that it knows to be done or taken are left out.
        """
        if len(route := self._checked(route)) > self._capacity:
            raise ValueError(f"a route of {len(route)} tasks is over me.capacity, {self._capacity}")
        self._is_steered = True
        self._drive(route)

    def _drive(self, route: Iterable[int]) -> None:
        is_open, body = self._knowledge.is_open, self._body
        if (route := [task for task in route if is_open[task]]) != body.route:
            body.follow(route)

    def _checked(self, route: Iterable[int]) -> list[int]:
        tasks, is_known = list(map(operator.index, route)), self._knowledge.is_known
        for task in tasks:
            if not (0 <= task < len(is_known) and is_known[task]):
                raise ValueError(f"this robot knows no task {task}; choose from me.robot.tasks()")
        if len(set(tasks)) < len(tasks):
            raise ValueError(f"the route {tasks} has a task twice; visit each once")
        return tasks

    def _router(self, discount: float = 0.0, since: float = 0.0) -> Router:
        body, known = self._body, self._knowledge
        return Router(body.vehicle, known.table, known.is_open, body.outset(), discount, since)

    @property
    def _plain_router(self) -> Router:
        key = self._knowledge.version, self._body.outset()
        if self._cached is None or self._cached[0] != key:
            self._cached = key, self._router()
        return self._cached[1]

"""`me.robot`, which is all that any algorithm has of a mission, and the body behind it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from allocsim.agents._routes.planner import Planner, checked_route
from allocsim.agents._routes.router import Router
from allocsim.agents._routes.tasks import NEEDS, Knowledge, Task
from allocsim.agents._routes.travel import Floats, Indices, Mask, Place, Vehicle, coordinates


class Sight(NamedTuple):
    """What a robot has been told or has seen since it last looked."""

    told: Indices
    sensed: Indices
    columns: Floats  # of the told tasks, and then of the sensed ones
    closed: Indices
    until: Floats  # for each closed task; infinite if it is done
    is_for_some: bool  # some robots were not told, so the told tasks are worth passing on


class Body(Protocol):
    """The part of a robot that is in the world, simulated or real. It drives a given route."""

    vehicle: Vehicle
    route: list[int]  # the tasks that it has yet to begin
    serving: int | None  # the task that it has begun, and not yet finished

    @property
    def time(self) -> float:
        """Return the seconds since the mission began."""

    def outset(self) -> tuple[Place, float]:
        """Return where and when it is next free to set out."""

    def look(self, *, afresh: bool) -> Sight | None:
        """Return what is new, if anything. To a robot that looks `afresh`, everything is."""

    def follow(self, route: list[int], knowledge: Knowledge) -> None:
        """Go to these tasks in turn. `knowledge` says where they are, and what they take."""


@dataclass
class Navigator:
    """Plans and drives a body's routes by what its robot knows. It never sees the algorithm."""

    body: Body
    known: Knowledge
    follows_claims: bool = True  # until the algorithm gives a route of its own

    def router(self, discount: float = 0.0, since: float = 0.0) -> Router:
        """Return a router for the open tasks, from where the body is next free."""
        body, known = self.body, self.known
        return Router(body.vehicle, known.table, known.is_open, body.outset(), discount, since)

    def drive(self, route: list[int]) -> None:
        """Send the body to those tasks of this route that are open."""
        route = [task for task in route if self.known.is_open[task]]
        if route != self.body.route:
            self.body.follow(route, self.known)


class Insertion(NamedTuple):
    """The best place for one task in a route.

    Attributes:
        position: The index in the route at which to insert the task.
        gain: The rise in what the route pays, after what the later tasks lose by the delay.
        delay: The seconds by which the robot reaches its next stop later.
    """

    position: int
    gain: float
    delay: float


class Robot:
    """An algorithm's robot: its state, the tasks that it knows of, and the means to plan a route.

    Tasks are numbered from 0, as in `w`. A route is a list of them, in the order of visits. Each
    method raises ValueError for a task that the robot does not know, or one that comes twice.

    Example:
        >>> from allocsim.agents import Algorithm
        >>> from allocsim.scenarios import run
        >>> class Turns(Algorithm):
        ...     def reset(self, epoch, z):
        ...         me = self.me
        ...         me.robot.follow([t for t in me.robot.tasks() if t % me.agents == me.index])
        ...     def step(self, z, inbox):
        ...         return None
        >>> run(mission={"agents": 2, "tasks": 3}, algorithm=Turns).summary["mission"]["routes"]
        {'r1': ['t1', 't3'], 'r2': ['t2']}
    """

    def __init__(self, navigator: Navigator, capacity: int) -> None:
        self._navigator, self._body, self._knowledge = navigator, navigator.body, navigator.known
        self._capacity = capacity
        self._last_planner: Planner | None = None
        self._planned_for: object = None

    @property
    def time(self) -> float:
        """The seconds since the mission began. It stays 0 while routes are only planned."""
        return self._body.time

    @property
    def place(self) -> tuple[float, float]:
        """The robot's x and y now."""
        place, _ = self._body.outset()
        return coordinates(place)

    @property
    def speed(self) -> float:
        """The distance that the robot drives in a second."""
        return self._body.vehicle.speed

    @property
    def budget(self) -> float:
        """The time by which the robot must have finished and be at its end, or infinity."""
        return self._body.vehicle.budget

    @property
    def end(self) -> tuple[float, float] | None:
        """The x and y at which the robot must end, or None if it may end anywhere."""
        end = self._body.vehicle.end
        return None if end is None else coordinates(end)

    @property
    def skills(self) -> tuple[str, ...]:
        """The names of the robot's skills, in lower case and sorted."""
        return tuple(sorted(self._body.vehicle.skill_names))

    @property
    def route(self) -> list[int]:
        """What is left of the route that the robot follows, without a task that it is serving."""
        return list(self._body.route)

    @property
    def is_open(self) -> Mask:
        """Whether each task is known to the robot, and neither done nor taken as far as it knows.

        The array is read-only. It is replaced whenever a task opens or closes, and only then, so
        `is` tells whether an array that you have kept is still right.
        """
        return self._knowledge.is_open

    @property
    def task_names(self) -> dict[int, str]:
        """The name of each task that the robot knows, open or not, by the task's number."""
        known = self._knowledge
        return {task: known.names[task] for task in np.flatnonzero(known.is_known).tolist()}

    def tasks(self, *, only_doable: bool = True) -> dict[int, Task]:
        """List the tasks that the robot knows of, and takes to be open.

        Args:
            only_doable: Whether to leave out those for which it lacks the skill or the time.

        Returns:
            Each task's `x`, `y`, `value`, `service`, `earliest`, `latest` and `decay`, by number.
        """
        tasks = np.flatnonzero(self.planner().can_do if only_doable else self.is_open)
        columns = self._knowledge.table[:NEEDS, tasks].T.tolist()
        return dict(zip(tasks.tolist(), map(Task._make, columns), strict=True))

    def value(self, route: Sequence[int]) -> float | None:
        """Work out what a route would pay from here and now.

        Args:
            route: The tasks, in the order of visits.

        Returns:
            The sum of their pay, or None if the route breaks a rule.
        """
        schedule = self.planner().schedule(checked_route(route, self._knowledge.is_known))
        return sum(schedule.pays, 0.0) if schedule.is_feasible else None

    def insertion(self, route: Sequence[int], task: int) -> Insertion | None:
        """Find the place in a route at which a task gains most. Of equal ones, the quickest wins.

        Args:
            route: The tasks, in the order of visits.
            task: A task outside the route.

        Returns:
            The `position`, with its `gain` and `delay`, or None if the task fits nowhere.
        """
        tasks = checked_route([*route, task], self._knowledge.is_known)
        planner = self.planner()
        if not planner.can_do[tasks].all():
            return None
        found = planner.insertions(tasks[:-1], tasks[-1:])
        gains, delays = found.gains[:, 0], found.delays[:, 0]
        best = int(np.lexsort([delays, -gains])[0])
        if gains[best] == -np.inf:
            return None
        return Insertion(best, gains.item(best), delays.item(best))

    def planner(self, discount_rate: float = 0.0, since: float | None = None) -> Planner:
        """Make a planner, which works out many routes quickly from here and now.

        Args:
            discount_rate: How much it prefers to be early. It multiplies the pay of each task by
                exp(−discount_rate × (start − since)).
            since: The time from which it discounts; by default, now.

        Returns:
            A planner for the robot's present place, time and knowledge.

        Raises:
            ValueError: If the rate is negative, `since` is in the future, or either is not finite.
        """
        since = self.time if since is None else since
        if not (0 <= discount_rate < math.inf and -math.inf < since <= self.time):
            raise ValueError(
                "discount_rate must be a finite number from 0 up, and since now or earlier, "
                f"but they are {discount_rate} and {since}"
            )
        known = self._knowledge
        tasks = known.is_known.tobytes(), known.is_open.tobytes()
        situation = discount_rate, since if discount_rate else None, self._body.outset(), tasks
        if self._last_planner is None or situation != self._planned_for:
            router = self._navigator.router(discount_rate, since)
            self._last_planner = Planner(router, known.is_known, self._capacity)
            self._planned_for = situation
        return self._last_planner

    def follow(self, route: Sequence[int]) -> None:
        """Claim some tasks, and go to them in turn. From the first call on, `w` is not read.

        Args:
            route: The tasks, in the order of visits. Those that are not open are left out.

        Raises:
            ValueError: If the route has more tasks than `me.capacity`.
        """
        route = checked_route(route, self._knowledge.is_known)
        if len(route) > self._capacity:
            raise ValueError(f"a route of {len(route)} tasks is over me.capacity, {self._capacity}")
        self._navigator.follows_claims = False
        self._navigator.drive(route)

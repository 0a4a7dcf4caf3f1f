"""`me.robot.planner()`: the router as algorithms see it, with a check of every argument."""

import operator
from collections.abc import Iterable, Sequence

import numpy as np

from allocsim.agents._routes.router import Insertions, Router, Schedule
from allocsim.agents._routes.travel import Floats, Indices, Mask


def checked_route(route: Iterable[int], is_known: Mask) -> list[int]:
    """Return a route as a list. Raise ValueError if it has an unknown task, or a task twice."""
    tasks = list(map(operator.index, route))
    for task in tasks:
        if not (0 <= task < len(is_known) and is_known[task]):
            raise ValueError(f"this robot knows no task {task}; choose from me.robot.tasks()")
    if len(set(tasks)) < len(tasks):
        raise ValueError(f"the route {tasks} has a task twice; visit each once")
    return tasks


class Planner:
    """Works out many routes quickly, for one robot as it was when `Robot.planner` was called.

    It changes nothing, and does not follow the robot's later moves or news. Each method raises
    ValueError for a route that has a task twice, or a task that the robot did not know.

    Example:
        >>> from allocsim.agents import Algorithm
        >>> from allocsim.scenarios import run
        >>> class Greedy(Algorithm):
        ...     def reset(self, epoch, z):
        ...         planner, route = self.me.robot.planner(discount_rate=0.01), []
        ...         while (found := planner.insertions(route)).gains.max(initial=0) > 0:
        ...             position, column = divmod(found.gains.argmax(), len(found.tasks))
        ...             route.insert(position, found.tasks[column])
        ...         self.me.robot.follow(route)
        ...     def step(self, z, inbox):
        ...         return None
        >>> run(mission={"agents": 1, "tasks": 5}, algorithm=Greedy).value
        5.0
    """

    def __init__(self, router: Router, is_known: Mask, capacity: int) -> None:
        router.can_do.flags.writeable = False
        self._router = router
        self._is_known = is_known.copy()
        self._capacity = capacity
        self._doable = set(self.can_do.nonzero()[0].tolist())

    @property
    def can_do(self) -> Mask:
        """Whether each task is known and open, and the robot could do it by going there first."""
        return self._router.can_do

    def schedule(self, route: Sequence[int]) -> Schedule:
        """Work out what would happen on a route.

        Args:
            route: The tasks, in the order of visits.

        Returns:
            Its `arrivals`, `starts`, `pays` and `travel_time`, and whether it `is_feasible`.
        """
        route, is_doable = self._checked(route)
        schedule = self._router.schedule(route)
        schedule.is_feasible &= is_doable and len(route) <= self._capacity
        return schedule

    def feasible_part(self, route: Sequence[int]) -> list[int]:
        """Mend a route by leaving tasks out.

        Args:
            route: The tasks, in the order of visits.

        Returns:
            A new route with each of the tasks that still fits after those kept before it.
        """
        route, _ = self._checked(route)
        return self._router.feasible_part(route)[: self._capacity]

    def insertions(self, route: Sequence[int], tasks: Iterable[int] | None = None) -> Insertions:
        """Try each of some tasks at each position of a route.

        Args:
            route: The tasks, in the order of visits. Nothing fits into a route that is full, or
                that is not feasible.
            tasks: The tasks to try; by default, all outside the route that the robot can do.

        Returns:
            The `tasks`, and tables of the `gains`, `detours` and `delays` by position and task.

        Raises:
            ValueError: If one of the `tasks` is in the route, or the robot cannot do it.
        """
        route, is_doable = self._checked(route)
        insertions = self._router.insertions(route, self._tasks_to_try(route, tasks))
        if not is_doable or len(route) >= self._capacity:
            insertions.gains[:] = -np.inf
        return insertions

    def travel_times(self, route: Sequence[int]) -> Floats:
        """Measure the ways between the stops of a route, which may differ by direction.

        Args:
            route: The tasks, in any order.

        Returns:
            A square table of the seconds from row to column. The robot's place comes first, then
            the tasks, and then its end. If it has no end, the last row and column are 0.
        """
        route, _ = self._checked(route)
        return self._router.travel_times(route)

    def _checked(self, route: Iterable[int]) -> tuple[list[int], bool]:
        """Return a valid route as a list, and whether the robot can do each task in it."""
        route = list(map(operator.index, route))
        if len(self._doable.intersection(route)) == len(route):  # so all are known and distinct
            return route, True
        return checked_route(route, self._is_known), False

    def _tasks_to_try(self, route: list[int], tasks: Iterable[int] | None) -> Indices:
        if tasks is None:
            is_candidate = self.can_do.copy()
            is_candidate[route] = False
            return np.flatnonzero(is_candidate)
        numbers = np.asarray(tasks if isinstance(tasks, np.ndarray | int) else list(tasks))
        if numbers.ndim != 1 or (numbers.size and numbers.dtype.kind not in "iu"):
            raise TypeError(f"tasks must be a list of the tasks' numbers, not {tasks!r}")
        listed = numbers.tolist()
        if not (self._doable.issuperset(listed) and set(route).isdisjoint(listed)):
            task = next(task for task in listed if task in route or task not in self._doable)
            raise ValueError(f"task {task} is in the route, or not in can_do; leave it out")
        return numbers.astype(np.intp, copy=False)

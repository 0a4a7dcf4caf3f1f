"""What is true on a mission, and the little of it that each robot's body gets to see."""

import math
from heapq import heappush
from typing import NamedTuple

import numpy as np

from allocsim.agents._routes import Leg, Places, Positions, Sight, places_of, separations
from allocsim.scenarios._common import Mission
from allocsim.scenarios._judging import Mask

_NOTHING = np.empty(0, np.intp)


class Refusal(NamedTuple):
    """Why a robot cannot begin the task that it has come to."""

    is_done: bool  # or else it is being served
    by: str


class Ground:
    """The time, the true state of each task, and where each robot is.

    A task that is being served looks closed until `patience` seconds after its service should end.
    """

    def __init__(self, mission: Mission, patience: float) -> None:
        self.mission = mission
        self.patience = patience
        self.now = 0.0
        self.alarms: list[tuple[float, int]] = []  # a heap of (time, robot), some of them stale
        self.positions = Positions([vehicle.start for vehicle in mission.vehicles])
        self.places = places_of(mission.table)
        self.is_present = mission.appears <= 0
        self.present_count = int(self.is_present.sum())
        self.is_in_briefing = self.is_present & mission.is_briefed
        self.was_shown = np.zeros(len(mission.tasks), dtype=bool)  # to any robot
        self.some_sense = any(vehicle.sensing is not None for vehicle in mission.vehicles)
        self.closed_until = np.zeros(len(mission.tasks))  # 0 for open, infinite for done
        self.served_by: dict[int, str] = {}
        self.wasted: list[int] = []  # the task of each wasted visit
        self.last_reopening = 0.0  # when all will know that the abandoned tasks are free again
        self._appearances = [*sorted(mission.appears.tolist()), math.inf]

    def set_time(self, now: float) -> None:
        """Move the clock on, and let the tasks appear that are due."""
        self.now = now
        if self._appearances[self.present_count] <= now:
            self.is_present = self.mission.appears <= now
            self.present_count = int(self.is_present.sum())


class Surroundings:
    """All that one robot's simulated body has of the world."""

    def __init__(self, ground: Ground, robot: int) -> None:
        vehicle = ground.mission.vehicles[robot]
        self._ground = ground
        self._robot = robot
        self._sensing = vehicle.sensing
        self._leg = Leg.standing(vehicle.start, 0.0)
        self._is_seen = np.zeros(len(ground.places), dtype=bool)
        self._seen_closed_until = np.zeros(len(ground.places))
        self._told_count = 0  # how many tasks were present when it was last told
        self._visited: list[int] = []  # since its last look

    @property
    def now(self) -> float:
        return self._ground.now

    def tasks_seen(self) -> Mask:
        """Return the tasks that `look` has shown since the robot last looked afresh."""
        return self._is_seen.copy()

    def places_of(self, tasks: Mask) -> Places:
        """Return where these tasks are. A body may ask only about those that its robot knows."""
        return self._ground.places[tasks]

    def wake(self, time: float) -> None:
        """Have the body's alarm rung at this time, unless it has set another by then."""
        heappush(self._ground.alarms, (time, self._robot))

    def move(self, leg: Leg) -> None:
        self._leg = leg
        self._ground.positions.set_leg(self._robot, leg)

    def look(self, *, afresh: bool) -> Sight | None:
        """Return what the robot is told or senses. Each task and change is shown only once."""
        ground, is_seen = self._ground, self._is_seen
        told = sensed = _NOTHING
        closed, self._visited = self._visited, []
        if afresh:
            is_seen[:] = False
            self._seen_closed_until[:] = 0.0
        if afresh or (self._sensing is None and self._told_count != ground.present_count):
            self._told_count = ground.present_count
            is_told = ground.is_present if self._sensing is None else ground.is_in_briefing
            told = np.flatnonzero(is_told & ~is_seen)
            is_seen[told] = ground.was_shown[told] = True
        if self._sensing is not None:
            is_near = separations(self._leg.place_at(ground.now), ground.places) <= self._sensing
            is_near &= ground.is_present
            has_closed = ground.closed_until > self._seen_closed_until
            if np.count_nonzero(is_near & (has_closed | ~is_seen)):
                sensed = np.flatnonzero(is_near & ~is_seen)
                is_seen[sensed] = ground.was_shown[sensed] = True
                closed += np.flatnonzero(is_near & has_closed).tolist()
        if not (closed or len(told) or len(sensed)):
            return None
        closed_tasks = np.array(sorted(set(closed)), np.intp)
        until = self._seen_closed_until[closed_tasks] = ground.closed_until[closed_tasks]
        columns = ground.mission.table[:, np.append(told, sensed)]
        is_for_some = ground.some_sense and not ground.is_in_briefing[told].all()
        return Sight(told, sensed, columns, closed_tasks, until, is_for_some)

    def is_free(self, task: int) -> bool:
        return not self._ground.closed_until[task]

    def begin(self, task: int, ends: float) -> Refusal | None:
        """Begin a service that will end at this time, or return why that cannot be."""
        ground = self._ground
        self._visited.append(task)
        if not self.is_free(task):
            ground.wasted.append(task)
            return Refusal(math.isinf(ground.closed_until[task]), ground.served_by[task])
        ground.closed_until[task] = ends + ground.patience
        ground.served_by[task] = ground.mission.robots[self._robot]
        return None

    def finish(self, task: int) -> None:
        self._visited.append(task)
        self._ground.closed_until[task] = math.inf

    def abandon(self, task: int) -> None:
        """Break off the service of a task, which is then free again."""
        ground = self._ground
        ground.last_reopening = max(ground.last_reopening, ground.closed_until[task])
        ground.closed_until[task] = 0.0

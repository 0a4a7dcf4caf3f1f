"""What befell one task of a mission, gathered from a replay's events in bounded memory."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import NamedTuple

from allocsim.agents._routes import Router
from allocsim.network._base import MILLISECOND, Event
from allocsim.network._graphs import reached
from allocsim.scenarios._engines import MissionWorld
from allocsim.scenarios._insight import observed
from allocsim.scenarios._planning import Plan, mission_of

_OUTAGES = ("crash", "pause", "churn")
_MOST_WASTED = 8


class WastedVisit(NamedTuple):
    event: Event
    set_out: Event
    had_path: bool  # from the robot that served the task, when the late one arrived


class TaskStory:
    """Runs a plan, and keeps what befell one task. Robots are given by their names.

    Only this class looks into the mission's world.
    """

    def __init__(self, plan: Plan, task: int, on_progress: Callable[[float], None] | None) -> None:
        self.plan = plan
        self.task = task
        self.mission = mission = mission_of(plan)
        self.numbers = {robot: number for number, robot in enumerate(mission.robots)}
        self.able = [r for r, number in self.numbers.items() if mission.router(number).can_do[task]]
        self.briefed = [
            robot
            for robot, vehicle in zip(mission.robots, mission.vehicles, strict=True)
            if mission.appears[task] <= 0 and (mission.is_briefed or vehicle.sensing is None)
        ]
        self.knew_in_time = set(self.briefed).intersection(self.able)
        # These three are by the name of an event, and then by its robot.
        self.first: dict[str, dict[str, Event]] = defaultdict(dict)
        self.last: dict[str, dict[str, Event]] = defaultdict(dict)
        self.counts: dict[str, Counter[str]] = defaultdict(Counter)
        self.wasted: list[WastedVisit] = []
        self.failure: Event | None = None  # of the robot that last held it, while it did
        self.shared_ms = 0.0  # for which too many robots held it
        self._claimants: set[str] = set()
        self._changed_ms = 0.0

        self.simulation = observed(plan, [self._see], (), on_progress=on_progress)
        assert isinstance(self.simulation.world, MissionWorld)
        self._world = self.simulation.world
        self.simulation.run()
        referee = self.simulation.referee
        self.end_ms = referee.plan.timing.end / MILLISECOND
        self._count_shared(self.end_ms)
        self.holders = list(itertools.compress(mission.robots, referee.claims[:, task]))
        self.is_overheld = plan.problem.holding.is_overheld(task, self.holders)

    def in_order(self, events: dict[str, Event]) -> list[Event]:
        """Sort the robots' events by time, and within an instant by robot."""
        return sorted(events.values(), key=lambda e: (e["time_ms"], self.numbers[e["agent"]]))

    def is_up(self, robot: str) -> bool:
        return bool(self._world.faults.live[self.numbers[robot]])

    def route_of(self, robot: str) -> list[int]:
        return self._world.bodies[self.numbers[robot]].route

    def is_serving(self, robot: str) -> bool:
        return self._world.bodies[self.numbers[robot]].serving == self.task

    def was_cut_short(self) -> bool:
        return not self._world.is_over()

    def _see(self, event: Event) -> None:
        name, robot = event["event"], event["agent"]
        if name == "fault" and event["kind"] in _OUTAGES and robot in self._claimants:
            self.failure = event
        if event.get("task") != self.mission.tasks[self.task] or robot not in self.numbers:
            return
        self.first[name].setdefault(robot, event)
        self.last[name][robot] = event
        self.counts[name][robot] += 1
        if name == "claim":
            self._count_shared(event["time_ms"])
            self._claimants.add(robot)
            self.failure = None
        elif name == "release":
            self._count_shared(event["time_ms"])
            self._claimants.discard(robot)
        elif name == "learn" and self._could_still_go(robot):
            self.knew_in_time.add(robot)
        elif name == "wasted-visit" and len(self.wasted) < _MOST_WASTED and "by" in event:
            edges = self.simulation.network.working_edges(round(event["time_ms"] * MILLISECOND))
            had_path = self.numbers[robot] in reached(edges, self.numbers[event["by"]])
            self.wasted.append(WastedVisit(event, self.last["depart"][robot], had_path))

    def _could_still_go(self, robot: str) -> bool:
        body = self._world.bodies[self.numbers[robot]]
        is_present = self.mission.appears <= body.time
        router = Router(body.vehicle, self.mission.table, is_present, body.outset())
        return bool(router.can_do[self.task])

    def _count_shared(self, now_ms: float) -> None:
        """Add the time since the claims last changed to `shared_ms`, if they were too many."""
        if self.plan.problem.holding.is_overheld(self.task, self._claimants):
            self.shared_ms += now_ms - self._changed_ms
        self._changed_ms = now_ms

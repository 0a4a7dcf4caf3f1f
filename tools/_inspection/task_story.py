"""What befell one task of a mission, gathered from a replay's events in bounded memory."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from allocsim.agents._routes import Router
from allocsim.network._base import MILLISECOND, Event
from allocsim.network._graphs import reached
from allocsim.scenarios._engines import MissionWorld
from allocsim.scenarios._insight import observed
from allocsim.scenarios._planning import Plan

_STOPS = ("crash", "pause", "churn")
_MOST_WASTED = 8


class WastedVisit(NamedTuple):
    event: Event
    set_out: Event
    had_path: bool  # from the robot that served the task, when the late one arrived


class TaskStory:
    """Making one runs the plan. `first` and `last` hold events by their name and their robot."""

    def __init__(self, plan: Plan, task: int, on_progress: Callable[[float], None] | None) -> None:
        self.simulation = observed(plan, [self._see], (), on_progress=on_progress)
        assert isinstance(self.simulation.world, MissionWorld)
        self.world, self.task = self.simulation.world, task
        self.mission = mission = self.world.mission
        self.name, self.numbers = mission.tasks[task], {r: n for n, r in enumerate(mission.robots)}
        self.first: dict[str, dict[str, Event]] = {}
        self.last: dict[str, dict[str, Event]] = {}
        self.counts: Counter[tuple[str, str]] = Counter()
        self.wasted: list[WastedVisit] = []
        self.failure: Event | None = None  # of the robot that last held it, while it did
        self.shared_ms = 0.0
        self.holders: set[str] = set()
        self._changed_ms = 0.0
        is_there = mission.appears[task] <= 0
        self.briefed = [
            robot
            for robot, vehicle in zip(mission.robots, mission.vehicles, strict=True)
            if is_there and (mission.is_briefed or vehicle.sensing is None)
        ]
        self.able = [r for r, n in self.numbers.items() if mission.router(n).can_do[task]]
        self.knew_in_time = set(self.briefed).intersection(self.able)
        self.simulation.run()
        self.end_ms = self.simulation.referee.plan.timing.end / MILLISECOND
        self._count_shared(self.end_ms)

    def events(self, name: str, *, last: bool = False) -> list[Event]:
        """One for each robot, in order of time."""
        events = (self.last if last else self.first).get(name, {}).values()
        return sorted(events, key=lambda event: (event["time_ms"], self.numbers[event["agent"]]))

    def _see(self, event: Event) -> None:
        kind, robot = event["event"], event["agent"]
        if kind == "fault" and event["kind"] in _STOPS and robot in self.holders:
            self.failure = event
        if event.get("task") != self.name or robot not in self.numbers:
            return
        self.first.setdefault(kind, {}).setdefault(robot, event)
        self.last.setdefault(kind, {})[robot] = event
        self.counts[kind, robot] += 1
        if kind in ("claim", "release"):
            self._count_shared(event["time_ms"])
            (self.holders.add if kind == "claim" else self.holders.discard)(robot)
            self.failure = None if kind == "claim" else self.failure
        elif kind == "learn" and self._could_go(robot):
            self.knew_in_time.add(robot)
        elif kind == "wasted-visit" and len(self.wasted) < _MOST_WASTED and "by" in event:
            edges = self.simulation.network.working_edges(round(event["time_ms"] * MILLISECOND))
            had_path = self.numbers[robot] in reached(edges, self.numbers[event["by"]])
            self.wasted.append(WastedVisit(event, self.last["depart"][robot], had_path))

    def _could_go(self, robot: str) -> bool:
        body, world = self.world.bodies[self.numbers[robot]], self.world
        router = Router(body.vehicle, self.mission.table, world.is_present, body.outset())
        return bool(router.can_do[self.task])

    def _count_shared(self, now_ms: float) -> None:
        self.shared_ms += (now_ms - self._changed_ms) * (len(self.holders) > 1)
        self._changed_ms = now_ms

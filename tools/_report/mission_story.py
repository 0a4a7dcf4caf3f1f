"""What the report tells of a mission."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from allocsim.agents._routes import LATEST, X, Y, coordinates
from allocsim.network._base import MILLISECOND, Turn
from allocsim.scenarios._common import counted, named, quote
from allocsim.scenarios._engines import MissionWorld, Simulation
from allocsim.scenarios._runs import Result, RunView
from allocsim.tools._report.holdings import Change, Holdings
from allocsim.tools._report.recorders import Data, sample_times
from allocsim.tools._report.scene import Track, rounded, scene_of
from allocsim.tools._report.story import Story, label, when

_ROUTE_SAMPLES, _MOST_ROUTE_STOPS = 300, 100_000
_STOPS_FOR_A_CHANGE = 4  # the room that a changed route takes on the page, beside its stops


class MissionHoldings(Holdings):
    """A mission's task is open while nobody holds it, which is no trouble, and in the end done."""

    task_events = ("claim", "release", "complete", "wasted-visit")
    first_state = "open"

    def __init__(self, view: RunView) -> None:
        super().__init__(view)
        self._done_by: dict[int, int] = {}

    def _apply_to_task(self, change: Change, task: int) -> None:
        if change.kind == "wasted-visit":
            self.wasted.append((change.time, change.agent, task))
        elif change.kind == "complete":
            self._done_by[task] = change.agent
        else:
            super()._apply_to_task(change, task)

    def _state(self, task: int, holders: tuple[int, ...]) -> tuple[str, tuple[int, ...]]:
        if task in self._done_by:
            return "done", (self._done_by[task],)
        return super()._state(task, holders) if holders else ("open", ())


class MissionStory(Story):
    template = "mission.html"

    def __init__(self, result: Result, view: RunView) -> None:
        super().__init__(result, view)
        self._mission = self.summary["mission"]
        self._routes: list[list[tuple[float, list[int]]]] = [[] for _ in result.agents]
        self._room = _MOST_ROUTE_STOPS
        self.verb = "worked on" if self._mission["executed"] else "planned routes to"
        self.tasks_on_map = range(self.summary["tasks"])
        self.holdings = MissionHoldings(view)

    def watch(self, simulation: Simulation) -> None:
        assert isinstance(simulation.world, MissionWorld)
        self._world = simulation.world
        end = simulation.plan.timing.end
        for now in {*sample_times(simulation, _ROUTE_SAMPLES), end}:
            simulation.call_at(now, Turn.RUN_AHEAD, partial(self._note_routes, now, now == end))

    def _note_routes(self, now: int, is_last: bool) -> None:
        """Keep each robot's planned route if it has changed. The last is kept even without room."""
        for kept, body in zip(self._routes, self._world.bodies, strict=True):
            route = body.route if body.is_up else []
            before = kept[-1][1] if kept else []
            if route != before and (self._room > 0 or is_last):
                kept.append((now / MILLISECOND, list(route)))
                self._room -= len(route) + _STOPS_FOR_A_CHANGE

    def scene(self, simulation: Simulation) -> Data:
        """Add a mission's fixed points. A site is a task's x and y, and when it comes and goes."""
        mission, table = self._world.mission, self._world.mission.table
        sites = np.column_stack([table[X], table[Y], mission.appears * 1000, table[LATEST] * 1000])
        return scene_of(simulation.plan, self.left_out, self._track) | {
            "sites": [list(map(rounded, site)) for site in sites.tolist()],
            "ends": [coordinates(v.end) for v in mission.vehicles if v.end is not None],
            "sensing": [vehicle.sensing for vehicle in mission.vehicles],
            "isExecuted": mission.executes,
            "routes": self._routes,
        }

    def _track(self, robot: int, most_corners: int) -> Track:
        track = self._world.bodies[robot].track(most_corners)
        return [rounded(n) for time, place in track for n in (time * 1000, *coordinates(place))]

    def trouble_times(self, scene: Data) -> list[float]:
        if not self._mission["executed"]:
            return super().trouble_times(scene)
        end = self.view.end_ms
        sites = zip(scene.get("sites", ()), self.result.allocation.values(), strict=False)
        misses = [min(closes or end, end) for (*_, closes), robots in sites if not robots]
        # A task that is claimed twice matters only if that wastes a visit.
        return [time for time, _, _ in self.holdings.wasted] + misses

    def _troubles(self) -> Iterator[str]:
        if not self._mission["executed"]:
            yield from super()._troubles()
            return
        wasted = self.holdings.wasted
        if wasted:
            time, robot, task = wasted[0]
            who, where = quote(self.result.agents[robot]), quote(self.result.tasks[task])
            first = f"first at {when(time)}, when robot {who} came to task {where}"
            yield f"{counted(len(wasted), 'visit')} found the task already taken, {first}."
        missed = [task for task, robots in self.result.allocation.items() if not robots]
        if missed:
            yield f"The robots missed {named('task', missed)}."

    def ending(self) -> str:
        summary, mission = self.summary, self._mission
        if mission["executed"]:
            fate = f"were done, and the last robot finished at {when(mission['makespan_s'] * 1000)}"
        else:
            fate = f"are in the plan, which is {summary['verdict']}"
        is_bound = mission["reference"]["kind"] == "upper bound"
        against = "an upper bound" if is_bound else "the best found"
        tasks = f"{mission['done']:,} of {counted(summary['tasks'], 'task')}"
        pay = f"That pays {summary['value']:.6g}, against {against} of {summary['optimum']:.6g}."
        return self._with_causes(f"{tasks} {fate}. {pay}")

    def outcome_rows(self) -> list[list[str]]:
        return [
            [label("robot", robot), " → ".join(label("task", task) for task in route) or "no task"]
            for robot, route in self._mission["routes"].items()
        ]

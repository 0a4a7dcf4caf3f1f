"""What the report tells of a mission."""

from collections.abc import Iterator, Sequence
from functools import partial

from allocsim.network._base import MILLISECOND, Turn
from allocsim.scenarios._common import counted, named, quote
from allocsim.scenarios._engines import MissionWorld, Simulation
from allocsim.scenarios._runs import Result, RunView
from allocsim.tools._report.gathering import sample_times
from allocsim.tools._report.holdings import Change, Holdings, Spell
from allocsim.tools._report.scene import scene_of
from allocsim.tools._report.story import Data, Story, label, when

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
    animation_formats = (".gif",)

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self._mission = self.summary["mission"]
        self._routes: list[list[tuple[float, list[int]]]] = [[] for _ in result.agents]
        self._room = _MOST_ROUTE_STOPS
        self.verb = "worked on" if self._mission["executed"] else "planned routes to"
        self.tasks_on_map = range(self.summary["tasks"])

    def new_holdings(self) -> Holdings:
        return MissionHoldings(self.view)

    def watch(self, simulation: Simulation) -> None:
        for now in {*sample_times(simulation, _ROUTE_SAMPLES), simulation.plan.timing.end}:
            simulation.call_at(now, Turn.RUN_AHEAD, partial(self._note_routes, simulation, now))

    def _note_routes(self, simulation: Simulation, now: int) -> None:
        """Keep each robot's planned route if it has changed. The last is kept even without room."""
        is_last = now == simulation.plan.timing.end
        for kept, body in zip(self._routes, _world(simulation).bodies, strict=True):
            route = body.route if body.is_up else []
            before = kept[-1][1] if kept else []
            if route != before and (self._room > 0 or is_last):
                kept.append((now / MILLISECOND, list(route)))
                self._room -= len(route) + _STOPS_FOR_A_CHANGE

    def scene(self, simulation: Simulation, left_out: list[str]) -> Data:
        return scene_of(simulation.plan, _world(simulation), left_out) | {"routes": self._routes}

    def trouble_times(
        self, holdings: Holdings, spells: Sequence[Spell], scene: Data
    ) -> list[float]:
        if not self._mission["executed"]:
            return super().trouble_times(holdings, spells, scene)
        # A task that is claimed twice matters only if that wastes a visit.
        times = [time for time, _, _ in holdings.wasted]
        sites = zip(scene.get("sites", ()), self.result.allocation.values(), strict=False)
        for (_, _, _, closes), robots in sites:
            if not robots:
                times.append(min(closes or holdings.end, holdings.end))
        return times

    def _troubles(self, holdings: Holdings, spells: Sequence[Spell]) -> Iterator[str]:
        if not self._mission["executed"]:
            yield from super()._troubles(holdings, spells)
            return
        if holdings.wasted:
            time, robot, task = holdings.wasted[0]
            yield (
                f"{counted(len(holdings.wasted), 'visit')} found the task already taken, first at "
                f"{when(time)}, when robot {quote(self.result.agents[robot])} came to task "
                f"{quote(self.result.tasks[task])}."
            )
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
        return self._with_causes(
            f"{mission['done']:,} of {counted(summary['tasks'], 'task')} {fate}. "
            f"That pays {summary['value']:.6g}, against {against} of {summary['optimum']:.6g}."
        )

    def outcome_rows(self, left_out: list[str]) -> list[list[str]]:
        return [
            [label("robot", robot), " → ".join(label("task", task) for task in route) or "no task"]
            for robot, route in self._mission["routes"].items()
        ]


def _world(simulation: Simulation) -> MissionWorld:
    assert isinstance(simulation.world, MissionWorld)
    return simulation.world

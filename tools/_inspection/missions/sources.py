"""The two sources of a task's story: a replay of the mission, and the logs that its run saved."""

import math
from dataclasses import replace

from allocsim.agents._routes import EARLIEST, SERVICE, Leg, Place, place_along, places_of
from allocsim.network._base import SECOND, Event
from allocsim.scenarios._common import Mission
from allocsim.scenarios._engines import MissionWorld, OnProgress, Simulation
from allocsim.scenarios._insight import observed
from allocsim.scenarios._planning import Plan, mission_of
from allocsim.scenarios._runs import SavedRun
from allocsim.scenarios._summary import Summary
from allocsim.tools._inspection.logs import from_files
from allocsim.tools._inspection.missions.story import (
    Outcome,
    Position,
    TaskStory,
    is_look_alike,
    time_of,
)


def replayed(plan: Plan, task: int, on_progress: OnProgress) -> tuple[TaskStory, Simulation]:
    """Run the plan, and return the task's story with the finished simulation."""

    def locate(robot: str, now: float) -> Position:
        assert isinstance(simulation.world, MissionWorld)
        body = simulation.world.bodies[story.numbers[robot]]
        return Position(*body.outset(), tuple(body.route))

    story = TaskStory(plan, task, locate)
    simulation = observed(_without_reference(plan), [story.record], (), on_progress)
    simulation.run()
    referee, mission = simulation.referee, story.mission
    assert isinstance(simulation.world, MissionWorld)
    routes = [[mission.tasks[visit.task] for visit in route] for route in simulation.world.routes()]
    by_robot = dict(zip(mission.robots, routes, strict=True))
    end = referee.plan.timing.end / SECOND
    judgement, traffic = referee.judgement, simulation.final_state().traffic
    story.close(
        Outcome(by_robot, judgement.value, judgement.is_good, end, traffic.sent, traffic.lost)
    )
    return story, simulation


def _without_reference(plan: Plan) -> Plan:
    """Turn off the search for the reference, which has no part in the run's course."""
    assert plan.settings.mission is not None
    mission = plan.settings.mission.model_copy(update={"reference_iterations": 0})
    return replace(plan, settings=plan.settings.model_copy(update={"mission": mission}))


def saved_outcome(summary: Summary) -> Outcome:
    end = summary["periods"][-1]["time_ms"] / 1000
    traffic = summary["messages"]["sent"], summary["messages"]["lost_by_reason"] or {}
    is_feasible = summary["verdict"] == "feasible"
    return Outcome(summary["mission"]["routes"], summary["value"], is_feasible, end, *traffic)


def from_logs(run: SavedRun, plan: Plan, task: int, outcome: Outcome) -> TaskStory | None:
    """Return the task's story as the run logged it, or None if its logs are not whole."""
    if run.summary["log_level"] == "off":
        return None
    mission, damage = mission_of(plan), list[str]()
    trackers = {robot: _Tracker(mission, at) for at, robot in enumerate(mission.robots)}
    story = TaskStory(plan, task, lambda robot, now: trackers[robot].position(now))
    try:
        for event in from_files(run, range(len(run.agents)), math.inf, damage.append):
            if not run.is_finished and time_of(event) >= outcome.end:
                break  # the rest is of a period that was never judged
            if not is_look_alike(event):
                trackers[event["agent"]].record(event)
            story.record(event)
    except (LookupError, TypeError):  # a line is lost, or lacks a key
        return None
    story.close(outcome)
    has_lost_its_end = mission.executes and set(story.holders) != story.last["complete"].keys()
    return None if damage or has_lost_its_end else story


class _Tracker:
    """Follows a robot by its log: when it set out for where, and when it stopped."""

    def __init__(self, mission: Mission, robot: int) -> None:
        self._mission, self._vehicle = mission, mission.vehicles[robot]
        self._numbers = {name: task for task, name in enumerate(mission.tasks)}
        self._places = places_of(mission.table)
        self._explores = mission.explores and self._vehicle.sensing is not None
        self._legs = [Leg.standing(self._vehicle.start, 0.0)]
        self._held: set[int] = set()
        self._goal: int | None = None
        self._begins = math.inf  # when its service of the goal does

    def record(self, event: Event) -> None:
        name, now, task = event["event"], time_of(event), self._numbers.get(event.get("task", ""))
        if name == "depart":
            goal = self._vehicle.end if task is None else self._places[task]
            assert goal is not None
            self._legs = self._vehicle.legs(Place(event["x"], event["y"]), Place(goal), now)
            self._goal, self._begins = task, math.inf
        elif name == "fault" and event["kind"] in ("crash", "pause", "churn"):
            self._stop(now)
        elif task is None:
            return
        elif name == "claim":
            self._held.add(task)
        elif name == "arrive":
            self._begins = max(now, self._mission.table[EARLIEST, task])
        elif name in ("release", "complete", "wasted-visit", "skip"):
            self._held.discard(task)
            if task == self._goal:
                self._stop(now)

    def position(self, now: float) -> Position | None:
        """Return the robot's position, or None while it explores, which leaves no trace."""
        if self._explores and self._goal is None and now > self._legs[-1].leaves:
            return None
        ahead, free_at = self._held, now
        if self._goal is not None and self._begins <= now:
            ahead = ahead - {self._goal}
            free_at = self._begins + self._mission.table[SERVICE, self._goal]
        return Position(
            place_along(self._legs, now), free_at, tuple(sorted(ahead)), len(ahead) <= 1
        )

    def _stop(self, now: float) -> None:
        if self._goal is not None or not self._explores:
            self._legs = [Leg.standing(place_along(self._legs, now), now)]
        self._goal, self._begins = None, math.inf

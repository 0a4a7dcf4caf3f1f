"""Where a mission's robots went, and when they served each task."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from allocsim.agents._routes import DECAY, EARLIEST, SERVICE, VALUE, places_of
from allocsim.network._base import Event
from allocsim.scenarios._common import Mission
from allocsim.scenarios._engines import MissionWorld
from allocsim.scenarios._insight.observing import observed
from allocsim.scenarios._planning import Plan


class Stop(NamedTuple):
    task: int
    start: float  # of its service, in seconds
    end: float
    pay: float


@dataclass(frozen=True)
class Course:
    mission: Mission
    stops: list[list[Stop]]  # for each robot
    tracks: list[list[complex]]  # for each robot, the corners of its way
    wasted: list[int]  # the task of each wasted visit

    @property
    def routes(self) -> dict[str, list[str]]:
        return {
            robot: [self.mission.tasks[stop.task] for stop in stops]
            for robot, stops in zip(self.mission.robots, self.stops, strict=True)
        }


def course_of(plan: Plan, routes: Mapping[str, Sequence[str]]) -> Course:
    """`routes` are the summary's. They tell all of a plan, but a drive has to be run again."""
    mission = plan.mission
    assert mission is not None
    numbers = {name: task for task, name in enumerate(mission.tasks)}
    if not mission.executes:
        return _planned(mission, [[numbers[name] for name in routes[r]] for r in mission.robots])
    wasted: list[int] = []

    def keep(event: Event) -> None:
        if event["event"] == "wasted-visit":
            wasted.append(numbers[event["task"]])

    simulation = observed(plan, [keep], ())
    simulation.run()
    world = simulation.world
    assert isinstance(world, MissionWorld)
    return Course(
        mission,
        [[_stop(mission, task, start or 0.0) for task, start in b.visits] for b in world.bodies],
        [[*(place for _, place in b.track), b.place_at(world.now)] for b in world.bodies],
        sorted(wasted),
    )


def _planned(mission: Mission, routes: list[list[int]]) -> Course:
    stops, tracks, places = [], [], places_of(mission.table)
    for robot, (vehicle, route) in enumerate(zip(mission.vehicles, routes, strict=True)):
        starts = mission.router(robot).schedule(route).starts
        stops.append([_stop(mission, *visit) for visit in zip(route, starts, strict=True)])
        end = [] if vehicle.end is None else [vehicle.end]
        tracks.append([vehicle.start, *places[route].tolist(), *end])
    return Course(mission, stops, tracks, [])


def _stop(mission: Mission, task: int, start: float) -> Stop:
    value, service, earliest, decay = mission.table[
        [VALUE, SERVICE, EARLIEST, DECAY], task
    ].tolist()
    return Stop(task, start, start + service, value * math.exp(-decay * max(0.0, start - earliest)))

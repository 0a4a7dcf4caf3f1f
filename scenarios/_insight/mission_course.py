"""Where a mission's robots went, and when they served each task."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from allocsim.agents._routes import DECAY, EARLIEST, SERVICE, VALUE, Place, places_of
from allocsim.scenarios._common import Mission
from allocsim.scenarios._engines import MissionWorld
from allocsim.scenarios._insight.observing import observed
from allocsim.scenarios._planning import Plan, mission_of


class Stop(NamedTuple):
    task: int
    start: float  # of its service, in seconds
    end: float
    pay: float


@dataclass(frozen=True)
class Course:
    mission: Mission
    stops: list[list[Stop]]  # for each robot
    tracks: list[list[Place]]  # for each robot, the corners of its way
    wasted: list[int]  # the task of each wasted visit

    @property
    def routes(self) -> dict[str, list[str]]:
        routes = [[self.mission.tasks[stop.task] for stop in stops] for stops in self.stops]
        return dict(zip(self.mission.robots, routes, strict=True))


def course_of(plan: Plan, routes: Mapping[str, Sequence[str]]) -> Course:
    """Return the course of a run with these routes. If they were driven, it is run again."""
    mission = mission_of(plan)
    if not mission.executes:
        return _course_as_planned(mission, routes)
    simulation = observed(plan, [], ())
    simulation.run()
    world = simulation.world
    assert isinstance(world, MissionWorld)
    stops = [[_stop(mission, t, start or 0.0) for t, start in body.visits] for body in world.bodies]
    tracks = [[place for _, place in body.track()] for body in world.bodies]
    return Course(mission, stops, tracks, sorted(world.ground.wasted))


def _course_as_planned(mission: Mission, routes: Mapping[str, Sequence[str]]) -> Course:
    numbers = {name: task for task, name in enumerate(mission.tasks)}
    places = places_of(mission.table)
    stops, tracks = [], []
    for robot, vehicle in enumerate(mission.vehicles):
        route = [numbers[name] for name in routes[mission.robots[robot]]]
        starts = mission.router(robot).schedule(route).starts
        stops.append([_stop(mission, *visit) for visit in zip(route, starts, strict=True)])
        end = [] if vehicle.end is None else [vehicle.end]
        track = [vehicle.start]
        for goal in [*places[route].tolist(), *end]:
            track += [corner.place for corner in mission.travel.path(track[-1], goal)]
        tracks.append(track)
    return Course(mission, stops, tracks, [])


def _stop(mission: Mission, task: int, start: float) -> Stop:
    column = mission.table[:, task].tolist()
    pay = column[VALUE] * math.exp(-column[DECAY] * max(0.0, start - column[EARLIEST]))
    return Stop(task, start, start + column[SERVICE], pay)

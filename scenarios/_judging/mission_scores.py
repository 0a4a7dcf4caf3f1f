"""What routes are worth on a mission, and which rules they break."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from allocsim.agents._routes import Floats, Place, places_of
from allocsim.scenarios._common import Mission, quote

_TOLERANCE = 1e-6  # seconds


class Visit(NamedTuple):
    task: int
    start: float | None = None  # of its service, if the route was driven


class Ending(NamedTuple):
    """How a robot stands at some moment of an executed mission."""

    place: Place
    last_active: float  # when it last drove or served
    next_up: float  # now if it is up, and infinite if it is down for good


class Shift(NamedTuple):
    """A span of time for which a robot was up, and where it was when that began."""

    place: Place
    since: float
    until: float


@dataclass
class Evaluation:
    value: float = 0.0
    makespan: float = 0.0
    distances: list[float] = field(default_factory=list)
    breaches: list[str] = field(default_factory=list)


def evaluate(
    mission: Mission, routes: Sequence[Sequence[Visit]], *, were_driven: bool = False
) -> Evaluation:
    """Score the robots' routes, and list the rules that they break.

    A task pays once: the most that any of its visits would. One that breaks a rule pays nothing.
    Routes that `were_driven` get no assumed way home: `missed_budgets` judges how they ended.
    This shares no arithmetic with the planners.
    """
    result = Evaluation()
    pays: dict[int, float] = {}
    for robot, vehicle, route in zip(mission.robots, mission.vehicles, routes, strict=True):
        place = vehicle.start
        time = distance = 0.0
        for task, true_start in route:
            x, y, value, service, earliest, latest, decay, needs = mission.table[:, task].tolist()
            leg = vehicle.travel.length(place, Place(x, y))
            soonest = max(time + leg / vehicle.speed, earliest, float(mission.appears[task]))
            start = soonest if true_start is None else true_start
            for is_broken, how in (
                (needs != 0 and needs not in vehicle.skills, "without the skill for it"),
                (start < soonest - _TOLERANCE, f"at {start:g} s, sooner than it could"),
                (start > latest + _TOLERANCE, f"at {start:g} s, after its window closed"),
            ):
                if is_broken:
                    name = quote(mission.tasks[task])
                    result.breaches.append(f"Robot {quote(robot)} serves task {name} {how}.")
                    value = 0.0
            pay = value * math.exp(-decay * max(0.0, start - earliest)) if value else 0.0
            pays[task] = max(pay, pays.get(task, 0.0))
            place, time = Place(x, y), start + service
            distance += leg
        leg = (
            0.0 if vehicle.end is None or were_driven else vehicle.travel.length(place, vehicle.end)
        )
        time += leg / vehicle.speed
        if time > vehicle.budget + _TOLERANCE and not were_driven:
            budget = f"its budget of {vehicle.budget:g} s"
            result.breaches.append(f"Robot {quote(robot)} ends at {time:g} s, over {budget}.")
        result.makespan = max(result.makespan, time)
        result.distances.append(distance + leg)
    result.value = math.fsum(pays.values())
    return result


def time_to_end(mission: Mission, robot: int, place: Place) -> float:
    """Return the seconds from a place to the robot's end: 0 if it is there, or has none."""
    vehicle = mission.vehicles[robot]
    time = 0.0 if vehicle.end is None else vehicle.travel.length(place, vehicle.end) / vehicle.speed
    return time if time > _TOLERANCE else 0.0


def missed_budgets(mission: Mission, endings: Sequence[Ending]) -> list[str]:
    """Return a sentence for each robot that has gone over its budget, or can no longer keep it.

    One that is down for good need not get home.
    """
    breaches = []
    for robot, (place, last_active, next_up) in enumerate(endings):
        vehicle, way_home = mission.vehicles[robot], time_to_end(mission, robot, place)
        deadline = vehicle.budget + _TOLERANCE
        if way_home and deadline < next_up + way_home < math.inf:
            how = f"cannot get home before {next_up + way_home:g} s"
        elif last_active <= deadline:
            continue
        elif vehicle.end is None or way_home:
            how = f"is still under way at {last_active:g} s"
        else:
            how = f"gets home at {last_active:g} s"
        name = quote(mission.robots[robot])
        breaches.append(f"Robot {name} {how}, and its budget is {vehicle.budget:g} s.")
    return breaches


def time_to_spare(
    mission: Mission, robot: int, place: Place, now: float, done_by: float = math.inf
) -> Floats:
    """Return, for each task, how long a robot could put off going there from this place.

    That is negative if it lacks the skill, if the task would pay nothing, or if it is too late for
    the window, for the budget, or to have the service `done_by` that time.
    """
    vehicle, places = mission.vehicles[robot], places_of(mission.table)
    _, _, value, service, earliest, latest, decay, needs = mission.table
    arrives = now + vehicle.travel.lengths(place, places) / vehicle.speed
    back = (
        0.0 if vehicle.end is None else vehicle.travel.lengths(places, vehicle.end) / vehicle.speed
    )
    last_start = (
        np.minimum(latest, np.minimum(vehicle.budget - back, done_by) - service) + _TOLERANCE
    )
    start = np.maximum(arrives, np.maximum(earliest, mission.appears))
    pays = value * np.exp(-decay * (start - earliest)) > 0
    can_do = pays & vehicle.has_skill(needs) & (start <= last_start)
    return np.where(can_do, last_start - arrives, -math.inf)

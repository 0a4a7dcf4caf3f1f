"""What routes are worth on a mission, and which rules they break."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from allocsim.agents._routes import Place
from allocsim.scenarios._common import Mission, quote

_TOLERANCE = 1e-6  # seconds


class Visit(NamedTuple):
    task: int
    start: float | None = None  # of its service, if the route was driven


@dataclass
class Evaluation:
    value: float = 0.0
    makespan: float = 0.0
    distances: list[float] = field(default_factory=list)
    breaches: list[str] = field(default_factory=list)


def evaluate(mission: Mission, routes: Sequence[Sequence[Visit]]) -> Evaluation:
    """Score the robots' routes, and list the rules that they break.

    A task pays once: the most that any of its visits would. One that breaks a rule pays nothing.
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
        leg = 0.0 if vehicle.end is None else vehicle.travel.length(place, vehicle.end)
        time += leg / vehicle.speed
        if time > vehicle.budget + _TOLERANCE:
            budget = f"its budget of {vehicle.budget:g} s"
            result.breaches.append(f"Robot {quote(robot)} ends at {time:g} s, over {budget}.")
        result.makespan = max(result.makespan, time)
        result.distances.append(distance + leg)
    result.value = math.fsum(pays.values())
    return result

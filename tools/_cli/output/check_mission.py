"""What `allocsim check` tells of a mission, in place of a table's rewards."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from allocsim.agents._routes import DECAY, EARLIEST, LATEST, NEEDS, SERVICE, VALUE, points_of
from allocsim.network._base import MILLISECOND
from allocsim.scenarios._common import Mission, counted, listing, named
from allocsim.scenarios._judging import Record, upper_bound
from allocsim.scenarios._planning import mission_of
from allocsim.scenarios._runs import Fact
from allocsim.tools._cli.output.check import PlanCheck


class MissionCheck(PlanCheck):
    def problem_facts(self) -> Record:
        mission = mission_of(self.plan)
        table = mission.table
        is_impossible = np.isnan(self.plan.problem.values).all(axis=0)
        has_window = np.isfinite(table[LATEST]) | (table[EARLIEST] > mission.appears)
        own = {
            "executed": mission.executes,
            "upper_bound": upper_bound(mission),
            "total_value": math.fsum(table[VALUE].tolist()),
            "skills": len(set(table[NEEDS].tolist()) - {0}),
            "skilled_tasks": int(np.count_nonzero(table[NEEDS])),
            "windows": int(has_window.sum()),
            "decaying_tasks": int(np.count_nonzero(table[DECAY])),
            "later_tasks": int(np.count_nonzero(mission.appears)),
            "robots_with_end": sum(vehicle.end is not None for vehicle in mission.vehicles),
            "impossible_tasks": [mission.tasks[task] for task in np.flatnonzero(is_impossible)],
        }
        return {"mission": own, "tick_ms": self.plan.timing.tick / MILLISECOND}

    def problem_lines(self) -> Iterator[Fact]:
        mission, own = mission_of(self.plan), self.facts["mission"]
        table, vehicles = mission.table, mission.vehicles
        unit = " m" if mission.is_on_earth else ""
        yield "Robots", f"{len(vehicles):,}: {listing(mission.robots)}"
        speed = _span("speed", (vehicle.speed for vehicle in vehicles))
        budget = _span("budget", (vehicle.budget for vehicle in vehicles), " s")
        sensing = _span("sensing", (vehicle.sensing for vehicle in vehicles), unit)
        ends = _if_any(own["robots_with_end"], "with an end point")
        yield "", _joined(speed, budget, sensing, ends)

        yield "Tasks", f"{len(mission.tasks):,}: {listing(mission.tasks)}"
        value, service = _span("value", table[VALUE]), _span("service", table[SERVICE], " s")
        decaying = _if_any(own["decaying_tasks"], "with decay")
        yield "", _joined(value, service, decaying, _if_any(own["later_tasks"], "appearing later"))

        width, height = np.ptp(points_of(list(mission.area)), axis=0)
        yield "Area", f"{width:.6g} by {height:.6g}{unit}"
        if mission.explorers:
            yield (
                "Search",
                f"{counted(len(mission.explorers), 'explorer')}, {_search_area(mission, unit)}",
            )
        skills = f"{own['skills']:,}, needed by {counted(own['skilled_tasks'], 'task')}"
        yield "Skills", skills if own["skills"] else "none needed"
        closing = _span("closing at", table[LATEST], " s")
        windows = _joined(f"on {counted(own['windows'], 'task')}", closing)
        yield "Windows", windows if own["windows"] else "none"
        if own["impossible_tasks"]:
            yield "Left", f"no robot can do {named('task', own['impossible_tasks'])}"
        yield "Bound", f"at most {own['upper_bound']:.10g} of the value {own['total_value']:.10g}"

    def describe_length(self, length: str) -> str:
        if mission_of(self.plan).executes:
            return f"executed for at most {length}"
        return f"planned in {length}"


def _search_area(mission: Mission, unit: str) -> str:
    if mission.search_area is None:
        return "ever further from the places that they know; mission.area would bound that"
    width, height = np.ptp(points_of(list(mission.search_area)), axis=0)
    return f"in an area of {width:.6g} by {height:.6g}{unit}"


def _span(name: str, numbers: Iterable[float | None], unit: str = "") -> str:
    """Word the range of the finite numbers, such as "speed 1 to 2". It is empty if none is."""
    given = [number for number in numbers if number is not None and math.isfinite(number)]
    if not given:
        return ""
    least, most = f"{min(given):.6g}", f"{max(given):.6g}"
    return f"{name} {least}{unit}" if least == most else f"{name} {least} to {most}{unit}"


def _if_any(count: int, words: str) -> str:
    return f"{count:,} {words}" if count else ""


def _joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))

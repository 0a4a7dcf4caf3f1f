"""What `allocsim check` tells of a mission, in place of a table's rewards."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from allocsim.agents._routes import DECAY, EARLIEST, LATEST, NEEDS, SERVICE, VALUE
from allocsim.scenarios._common import Mission, counted, listing, named
from allocsim.scenarios._judging import upper_bound
from allocsim.scenarios._planning import Plan


def mission_facts(plan: Plan, mission: Mission) -> dict[str, Any]:
    table, vehicles = mission.table, mission.vehicles
    hopeless = np.isnan(plan.problem.values).all(axis=0)
    return {
        "executed": mission.executes,
        "upper_bound": upper_bound(mission),
        "total_value": math.fsum(table[VALUE].tolist()),
        "skills": len(set(table[NEEDS].tolist()) - {0}),
        "skilled_tasks": int(np.count_nonzero(table[NEEDS])),
        "windows": int((np.isfinite(table[LATEST]) | (table[EARLIEST] > mission.appears)).sum()),
        "decaying_tasks": int(np.count_nonzero(table[DECAY])),
        "later_tasks": int(np.count_nonzero(mission.appears)),
        "robots_with_end": sum(vehicle.end is not None for vehicle in vehicles),
        "impossible_tasks": [mission.tasks[task] for task in np.flatnonzero(hopeless)],
    }


def mission_lines(mission: Mission, facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    table, vehicles, size = mission.table, mission.vehicles, mission.area[1] - mission.area[0]
    unit, ends = " m" * mission.is_on_earth, facts["robots_with_end"]
    yield "Robots", f"{len(vehicles):,}: {listing(mission.robots)}"
    yield (
        "",
        _joined(
            _span("speed", (v.speed for v in vehicles)),
            _span("budget", (v.budget for v in vehicles), " s"),
            _span("sensing", (v.sensing for v in vehicles), unit),
            ends and f"{ends:,} with an end point",
        ),
    )
    yield "Tasks", f"{len(mission.tasks):,}: {listing(mission.tasks)}"
    yield (
        "",
        _joined(
            _span("value", table[VALUE]),
            _span("service", table[SERVICE], " s"),
            facts["decaying_tasks"] and f"{facts['decaying_tasks']:,} with decay",
            facts["later_tasks"] and f"{facts['later_tasks']:,} appearing later",
        ),
    )
    yield "Area", f"{size.real:.6g} by {size.imag:.6g}{unit}"
    skills = f"{facts['skills']:,}, needed by {counted(facts['skilled_tasks'], 'task')}"
    yield "Skills", skills if facts["skills"] else "none needed"
    windows = _joined(
        f"on {counted(facts['windows'], 'task')}", _span("closing at", table[LATEST], " s")
    )
    yield "Windows", windows if facts["windows"] else "none"
    if facts["impossible_tasks"]:
        yield "Left", f"no robot can do {named('task', facts['impossible_tasks'])}"
    yield "Bound", f"at most {facts['upper_bound']:.10g} of the value {facts['total_value']:.10g}"


def _span(name: str, numbers: Iterable[float | None], unit: str = "") -> str:
    given = [number for number in numbers if number is not None and math.isfinite(number)]
    if not given:
        return ""
    return (
        f"{name} {' to '.join(dict.fromkeys(f'{n:.6g}' for n in (min(given), max(given))))}{unit}"
    )


def _joined(*parts: str | int) -> str:
    return ", ".join(str(part) for part in parts if part)

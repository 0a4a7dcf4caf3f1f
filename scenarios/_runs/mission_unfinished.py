"""The result of a mission that was stopped, as far as its periods and its logs tell it."""

import math

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.network._base import MILLISECOND, ceil_div
from allocsim.scenarios._engines import FaultState, schedule_of
from allocsim.scenarios._insight import Course, Journey
from allocsim.scenarios._judging import Record
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._runs.mission_folder import MissionFolder
from allocsim.scenarios._runs.mission_source import MissionSource
from allocsim.scenarios._runs.result import Result
from allocsim.scenarios._runs.source import GetPlan
from allocsim.scenarios._summary import Summary

_MOST_PERIODS, _HISTORY_BYTES = 1000, 8 * 2**20  # as for a finished run
_ROUNDING = 1e-9
_UNCOUNTED = ("duplicated", "delivered", "lost", "lost_by_reason", "in_flight", "stale")


def unfinished_result(folder: MissionFolder, records: list[Record], get_plan: GetPlan) -> Result:
    """Return the result of a run's whole periods. What only its end would have told is None."""
    plan, course, last = folder.plan, folder.course, records[-1]
    paid = math.fsum(stop.pay or 0.0 for journey in course.journeys for stop in journey.stops)
    if course.executes and course.knows_stops and paid < last["value"] * (1 - _ROUNDING):
        course.gaps.append(
            "The logs end before the last period does, so some services are missing."
        )
    rewards = plan.problem.values
    kept = _thinned(records, min(_MOST_PERIODS, max(1, _HISTORY_BYTES // rewards.nbytes)))
    history = np.array([_weights_at(course, record["time_ms"]) for record in kept])
    has_changed = (history[1:] != history[:-1]).any(axis=(1, 2))
    settled = kept[1 + int(np.flatnonzero(has_changed).max(initial=-1))]
    holders = [np.flatnonzero(column == 1).tolist() for column in history[-1].T]
    summary = folder.summary | {
        "engine": "trio",
        **{key: last[key] for key in ("verdict", "value", "optimum")},
        "causes": [],
        "parts": [],
        "equilibrium": None,
        "mission": _mission_section(course, last),
        "allocation": {
            task: [course.robots[robot] for robot in robots]
            for task, robots in zip(course.tasks, holders, strict=True)
        },
        "impossible_tasks": [
            course.tasks[at] for at in np.flatnonzero(np.isnan(rewards).all(axis=0))
        ],
        "agents_down": _robots_down(plan),
        "settled_period": settled["period"],
        "settled": {
            key: settled.get(key) for key in ("period", "time_ms", "sent", "bytes", "agreed_ms")
        },
        "is_settled": False,
        "optimal_since": None,
        "over_time": None,
        "messages": {"sent": last["sent"], "bytes": last["bytes"], **dict.fromkeys(_UNCOUNTED)},
        "faults": _faults(plan),
        "digest": "",
        "periods": _thinned(records, _MOST_PERIODS),
    }
    periods = np.array([record["period"] for record in kept], dtype=np.int64)
    return Result(
        summary, rewards, history, periods, folder.path, MissionSource(folder, "", get_plan)
    )


def _thinned(records: list[Record], most: int) -> list[Record]:
    """Return evenly spaced records, up to the last."""
    return records[:: -ceil_div(len(records), most)][::-1]


def _weights_at(course: Course, time_ms: float) -> Table:
    """Return 1 for each task that a robot has done by now, or, in a plan, that it claims."""
    weights = np.full(
        (len(course.robots), len(course.tasks)), 0.0 if course.knows_stops else np.nan
    )
    for row, journey in zip(weights, course.journeys, strict=True):
        row[_done_by(journey, time_ms) if course.executes else journey.claims_at(time_ms) or []] = 1
    return weights


def _done_by(journey: Journey, time_ms: float) -> list[int]:
    done = (at for time, kind, at in journey.changes if kind == "complete" and time < time_ms)
    return [task for task in done if task is not None]


def _mission_section(course: Course, last: Record) -> Summary:
    routes = [[course.tasks[stop.task] for stop in journey.stops] for journey in course.journeys]
    done = len({task for route in routes for task in route})
    counts = {"done": done, "missed": len(course.tasks) - done, "wasted_visits": len(course.wasted)}
    return {
        "executed": course.executes,
        "routes": dict(zip(course.robots, routes, strict=True)),
        "value": last["value"],
        "reference": {"value": last["optimum"], "kind": "upper bound"},
        **(counts if course.knows_stops else dict.fromkeys(counts)),
        **dict.fromkeys(("makespan_s", "distance", "longest_distance", "most_messages")),
    }


def _robots_down(plan: Plan) -> list[str]:
    faults = FaultState(plan.problem)
    for change in schedule_of(plan):
        faults.apply(change)
    return [plan.problem.agents[robot] for robot in np.flatnonzero(~faults.live)]


def _faults(plan: Plan) -> list[Record]:
    return [
        {
            "kind": fault.kind,
            **fault.details,
            "at_ms": fault.at / MILLISECOND,
            "until_ms": None if fault.until is None else fault.until / MILLISECOND,
            "recovery_ms": None,
        }
        for fault in plan.faults
    ]

"""What a mission's course tells of one moment, and of one task."""

import itertools
from collections.abc import Sequence
from operator import attrgetter

import numpy as np

from allocsim.network._base import MILLISECOND, SECOND
from allocsim.network._graphs import Graph, Moving, Nearby, Points
from allocsim.scenarios._insight.mission_course import Course
from allocsim.scenarios._insight.observing import Snapshot
from allocsim.scenarios._insight.task_trace import Series, TaskSeries
from allocsim.scenarios._planning import Plan


def snapshot_of(course: Course, plan: Plan, now: int) -> Snapshot | None:
    """Return the robots' places, links and claims, or None if a robot's place is not known."""
    places = [journey.place_at(now / SECOND) for journey in course.journeys]
    if None in places:
        return None
    points = np.array(places)
    edges = _graph_at(plan, points, now).edges
    active = [fault for fault in plan.faults if fault.is_active(min(now, plan.timing.end - 1))]
    link_faults = [(fault.link_fault, fault.covers) for fault in active if fault.link_fault]
    claims = [journey.claims_at(now / MILLISECOND) for journey in course.journeys]
    of_those_up = {robot: own for robot, own in enumerate(claims) if own is not None}
    working = plan.topology.working(edges, link_faults)
    return Snapshot(now, points, set(edges), set(working), of_those_up)


def _graph_at(plan: Plan, points: Points, now: int) -> Graph:
    changing = plan.topology.changing
    if isinstance(changing, Moving):
        return Nearby(points, changing.reach)
    graph = plan.topology.graph
    for time, later in changing.timeline() if changing else ():
        if time > now:
            break
        graph = later
    return graph


def claims_as_weights(course: Course, task: int, robots: Sequence[int]) -> TaskSeries:
    """Return each robot's weight for a task: 1 while it claims it, and None while it is down."""
    found = {}
    for robot in robots:
        series: Series = [(0.0, 0.0)]
        weight, outages = 0.0, 0
        changes = course.journeys[robot].changes
        for time_ms, instant in itertools.groupby(changes, attrgetter("time_ms")):
            for change in instant:
                if change.kind in ("down", "up"):
                    outages += 1 if change.kind == "down" else -1
                elif change.kind in ("claim", "release") and change.task == task:
                    weight = float(change.kind == "claim")
            shown = None if outages else weight
            if shown != series[-1][1]:
                series.append((time_ms, shown))
        found[task, robot, "w"] = series
    return found

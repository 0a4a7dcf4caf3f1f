"""What no run of a mission can exceed. This shares no arithmetic with the planners."""

import math

import numpy as np

from allocsim.agents import _routes as routing
from allocsim.agents._routes import DECAY, EARLIEST, LATEST, NEEDS, SERVICE, VALUE, Floats
from allocsim.scenarios._common import Mission
from allocsim.scenarios._judging.verdict import Mask

_TOLERANCE = 1e-6  # seconds by which the referee lets a robot be late


def upper_bound(mission: Mission) -> float:
    """Sum what each task would pay if the robot that is best for it went there first."""
    return math.fsum(most_pays(mission).max(axis=0, initial=0.0).tolist())


def most_pays(mission: Mission) -> Floats:
    """Return the most that each robot (a row) could earn by a task, or -inf if it cannot do it."""
    table, places = mission.table, routing.places_of(mission.table)
    openings = np.maximum(table[EARLIEST], mission.appears)
    between = _lengths_if_detours_can_save(mission)
    pays = np.full((len(mission.robots), len(places)), -np.inf)
    for robot, vehicle in enumerate(mission.vehicles):
        is_allowed = vehicle.has_skill(table[NEEDS]) & np.isfinite(openings)
        outward = vehicle.travel.lengths(vehicle.start, places) / vehicle.speed
        starts = np.maximum(outward, openings)
        to_end = table[SERVICE].copy()  # from the start of the service
        if vehicle.end is not None:
            to_end += vehicle.travel.lengths(places, vehicle.end) / vehicle.speed
        if between is not None:
            steps = table[SERVICE, :, None] + between / vehicle.speed
            starts = _shortened(starts, steps, is_allowed, openings)
            to_end = _shortened(to_end, steps.T, is_allowed, 0.0)
        is_in_time = starts <= table[LATEST] + _TOLERANCE
        can_do = is_allowed & is_in_time & (starts + to_end <= vehicle.budget + _TOLERANCE)
        value, decay, earliest = table[[VALUE, DECAY, EARLIEST]][:, can_do]
        pays[robot, can_do] = value * np.exp(-decay * (starts[can_do] - earliest))
    return pays


def lengths_between(mission: Mission, places: routing.Places) -> Floats:
    """Return the length of the way from each of these places (a row) to each."""
    return np.array([mission.travel.lengths(place, places) for place in places])


def _lengths_if_detours_can_save(mission: Mission) -> Floats | None:
    """Return the lengths between the tasks if they are rounded, and so may add up to a shortcut."""
    travel = mission.travel
    if isinstance(travel, routing.StraightLines) and travel.decimals is None:
        return None
    return lengths_between(mission, routing.places_of(mission.table))


def _shortened(times: Floats, steps: Floats, is_allowed: Mask, least: Floats | float) -> Floats:
    """Lower each task's time, down to `least`, wherever a step from an allowed task is quicker."""
    is_new = is_allowed
    while is_new.any():
        by_detour = np.maximum((times[is_new, None] + steps[is_new]).min(axis=0), least)
        is_new = is_allowed & (by_detour < times)
        times = np.minimum(times, by_detour)
    return times

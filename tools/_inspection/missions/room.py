"""The chances that robots had to do a task of a mission, and whether it fitted their routes."""

import itertools
import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from allocsim.agents._routes import EARLIEST, SERVICE, Place, Router, places_of
from allocsim.network._base import SECOND
from allocsim.tools._inspection.missions.story import Moment, Position, TaskStory

# "late" is too late even by going straight there, and "full" is in the way only by the capacity.
Fit = Literal["fits", "full", "no-room", "late", "unknown"]
_MOST_UNORDERED = 5  # tasks of which every order is tried


class Chance(NamedTuple):
    """A moment at which a robot knew of the task, and was not known to be too late for it."""

    moment: Moment
    fit: Fit


class Wait(NamedTuple):
    """A robot had room for the task, but had to set out before a whole window had passed."""

    robot: str
    since: float
    leave_by: float
    period_began: float  # the first in which it knew of the task from the start
    window_ended: float
    stood_idle: bool


def fit_of(story: TaskStory, robot: str, position: Position | None) -> Fit:
    """Tell whether a robot in this position could add the task to its route with a gain."""
    if position is None:
        return "unknown"
    number = story.numbers[robot]
    others = [task for task in position.route if task != story.task]
    tasks = [story.task, *others]  # the router has only these, so the task in question is 0
    table = story.mission.table[:, tasks]
    table[EARLIEST, 0] = max(table[EARLIEST, 0], story.appears)
    outset = position.place, position.free_at
    router = Router(story.mission.vehicles[number], table, np.ones(len(tasks), bool), outset)
    if not router.can_do[0]:
        return "late"
    if not position.is_in_order and len(others) > _MOST_UNORDERED:
        return "unknown"
    route = tuple(range(1, len(tasks)))
    orders = (
        [router.feasible_part(route)] if position.is_in_order else itertools.permutations(route)
    )
    if others and not any(router.insertions(o, np.array([0])).gains.max() > 0 for o in orders):
        return "no-room"
    return "fits" if len(others) < story.plan.problem.slots[number] else "full"


def chances_of(story: TaskStory) -> list[Chance]:
    """Return every chance, in order of time. In a plan, only the final routes count."""
    if story.mission.executes:
        moments = list(itertools.chain.from_iterable(story.moments.values()))
    else:
        moments = list(_final_moments(story))
    moments.sort(key=lambda moment: moment.time)
    moments = [m for m in moments if m.time <= story.closes or not story.mission.executes]
    chances = [Chance(moment, fit_of(story, moment.robot, moment.position)) for moment in moments]
    return [chance for chance in chances if chance.fit != "late"]


def _final_moments(story: TaskStory) -> Iterator[Moment]:
    mission = story.mission
    for robot in story.able:
        if story.is_up(robot) and robot in story.knowing:
            route = tuple(map(mission.tasks.index, story.outcome.routes[robot]))
            start = mission.vehicles[story.numbers[robot]].start
            yield Moment(robot, story.outcome.end, Position(start, 0.0, route), has_chosen=True)


def by_robot(chances: list[Chance]) -> dict[str, list[Chance]]:
    grouped: dict[str, list[Chance]] = {}
    for chance in chances:
        grouped.setdefault(chance.moment.robot, []).append(chance)
    return grouped


def deciding(story: TaskStory, own: list[Chance]) -> list[Chance]:
    """Return those of a robot's chances by which the algorithm had had its say.

    Every route is empty before the first claims, so room at that time shows nothing.
    """
    first = own[0].moment
    _, decided = _first_window(story, first)
    counted = [each for each in own if each.moment.has_chosen or each.moment.time >= decided]
    if first.position and _stands_idle(story, first, until=decided):
        position = first.position._replace(free_at=decided)
        if fit_of(story, first.robot, position) == "fits":
            counted.insert(0, Chance(Moment(first.robot, decided, position, True), "fits"))
    return counted


def had_its_say(story: TaskStory, chances: list[Chance]) -> bool:
    """Tell whether the algorithm chose any robot's route while that robot had a chance."""
    return any(deciding(story, own) for own in by_robot(chances).values())


def waits_of(story: TaskStory, chances: list[Chance]) -> list[Wait]:
    """Return the waits that outlasted a robot's chance, beginning with the plainest."""
    waits = []
    for robot, own in by_robot(chances).items():
        first = own[0].moment
        if own[0].fit != "fits" or first.position is None:
            continue
        began, decided = _first_window(story, first)
        leave_by = _last_departure(story, robot, first.position.place)
        is_lost = leave_by < min(decided, story.outcome.end) and own[-1].moment.time < decided
        # An algorithm that gave the task to any robot within that time does not wait for windows.
        is_lost &= not any(
            first.time <= hold.since < decided - story.tick / 2 for hold in story.holds
        )
        if is_lost and not _goes_down(story, robot, first.time, leave_by):
            stood_idle = _stands_idle(story, first, until=leave_by)
            waits.append(Wait(robot, first.time, leave_by, began, decided, stood_idle))
    return sorted(waits, key=lambda wait: (not wait.stood_idle, wait.since - wait.leave_by))


def _first_window(story: TaskStory, moment: Moment) -> tuple[float, float]:
    """Return the start and the end of the robot's first window that is not before this moment."""
    timing, resets = story.plan.timing, story.resets[moment.robot]
    tick = story.plan.clocks[story.numbers[moment.robot]].real_tick / SECOND
    if not timing.has_resets:
        return moment.time, moment.time + timing.period * tick
    never_came = resets[-1] + timing.period * tick
    began = next((time for time in resets if time >= moment.time), never_came)
    return began, round(began + timing.window * tick, 6)


def _last_departure(story: TaskStory, robot: str, origin: Place) -> float:
    """Return the time by which the robot must leave this place, if it is to do the task."""
    vehicle, table = story.mission.vehicles[story.numbers[robot]], story.mission.table
    place = Place(places_of(table)[story.task])
    afterwards = table[SERVICE, story.task] + vehicle.time_between(place, vehicle.end)
    last_start = min(story.closes, vehicle.budget - afterwards)
    return float(last_start - vehicle.time_between(origin, place))


def rule_in_the_way(story: TaskStory, robot: str, origin: Place, time: float) -> str | None:
    """Name the rule that the robot would break by leaving for the task at this time, if any."""
    if time <= _last_departure(story, robot, origin):
        return None
    vehicle = story.mission.vehicles[story.numbers[robot]]
    way = vehicle.time_between(origin, Place(places_of(story.mission.table)[story.task]))
    return "window" if time + way > story.closes else "budget"


def _goes_down(story: TaskStory, robot: str, since: float, until: float) -> bool:
    return any(each.robot == robot and since <= each.since <= until for each in story.outages)


def _stands_idle(story: TaskStory, first: Moment, until: float) -> bool:
    """Tell whether a robot is known to have stayed in place with no work, from a moment on."""
    start = first.position
    if start is None or start.route or start.free_at > first.time + story.tick:
        return False
    if until > story.outcome.end or _goes_down(story, first.robot, first.time, until):
        return False
    last = story.last_positions.get(first.robot)
    later = [(m.time, m.position) for m in story.moments[first.robot] if m.time > first.time]
    for time, position in [*later, (math.inf, last)]:
        if position is None or position.place != start.place:
            return False
        if time > until:
            return True
        if position.route:
            return False
    return True

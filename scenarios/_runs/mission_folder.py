"""What a mission's folder saved: its course, or else the logs from which that is worked out."""

import heapq
import json
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from pathlib import Path

import numpy as np

from allocsim.network._base import MILLISECOND, SECOND, STAMP, Event
from allocsim.scenarios._common import named
from allocsim.scenarios._engines import schedule_of
from allocsim.scenarios._insight import (
    Change,
    Course,
    Journey,
    blank_course,
    fill_as_planned,
    stop_at,
    trace_journey,
    with_arrays,
)
from allocsim.scenarios._loading import load
from allocsim.scenarios._planning import Plan, mission_of
from allocsim.scenarios._runs import folder as layout
from allocsim.scenarios._runs.mission_corrections import CORRECTED_RELEASE
from allocsim.scenarios._runs.mission_file import COURSE, load_course
from allocsim.scenarios._runs.result import Result
from allocsim.scenarios._summary import Summary


@dataclass
class MissionFolder:
    """The saved files of a mission's run. Reading them runs no algorithm."""

    path: Path
    summary: Summary
    get_plan: Callable[[], Plan]  # as far as it was run; its algorithm is only a stand-in
    get_history: Callable[[], Result]  # of a finished run
    get_changes: Callable[[], list[str]]  # a sentence on each input that has changed since

    def __post_init__(self) -> None:
        self._damaged_logs: set[str] = set()
        # The first release with missions saved no course, and did not log an explorer's way.
        self._is_new = self.summary["versions"].get("allocsim") != CORRECTED_RELEASE

    @cached_property
    def has_robots(self) -> bool:
        """Tell whether the run is a mission at all. An unfinished summary does not say."""
        if self.summary["finished"]:
            return "mission" in self.summary
        return "mission" in load(self.path / layout.SCENARIO).raw

    @cached_property
    def plan(self) -> Plan:
        return self.get_plan()

    @cached_property
    def course(self) -> Course:
        """Return the saved course. Without one, work it out, and say what is then not known."""
        if not self.summary["finished"]:
            return self._rebuilt_course()
        try:
            return load_course(self.path / COURSE, self.summary)
        except ValueError as error:
            course = self._rebuilt_course()
            if self._is_new:
                source = "its summary" if self.summary["log_level"] == "off" else "its logs"
                problem = f"{self.path / COURSE} {error}"
                course.gaps.insert(0, f"{problem}, so the mission is drawn from {source}.")
            return course

    def debug_events(self) -> Iterator[Event] | None:
        """Return the robots' events in time order, or None if the logs lack the debug ones."""
        if self.summary["log_level"] != "debug":
            return None
        logs = map(self._events_of, range(self.summary["agents"]))
        return map(with_arrays, heapq.merge(*logs, key=itemgetter("time_ms")))

    def _events_of(self, robot: int) -> Iterator[Event]:
        """Yield the whole lines of a robot's log, and take note if there are others."""
        name = self.summary["agent_names"][robot]
        try:
            with layout.log_path(self.path, robot, name).open("rb") as file:
                for line in file:
                    event = _parsed(line)
                    if event is not None:
                        yield event
                    elif self.summary["finished"] or line.endswith(b"\n"):  # else it was killed
                        self._damaged_logs.add(name)
        except OSError:
            self._damaged_logs.add(name)

    def _rebuilt_course(self) -> Course:
        plan, has_logs = self.plan, self.summary["log_level"] != "off"
        mission, end_ms = mission_of(plan), plan.timing.end / MILLISECOND
        course = blank_course(mission)
        course.gaps += self.get_changes()
        if has_logs:
            # A period is judged before the bodies act at its last instant.
            drives_on = course.executes and not self.summary["finished"]
            until_ms = (plan.timing.end - 1) / MILLISECOND if drives_on else end_ms
            for robot in range(len(course.robots)):
                events = (each for each in self._events_of(robot) if each["time_ms"] <= until_ms)
                trace_journey(course, mission, robot, events, end_ms, logs_exploring=self._is_new)
            self._note_what_logs_lack(course)
        else:
            self._fill_without_logs(course)
        if self.summary["finished"]:
            self._fit_to_summary(course)
        elif has_logs and not course.executes:
            course.knows_order = False
            course.gaps.append("An unfinished plan has each robot's tasks, but not their order.")
            for journey in course.journeys:
                claims = journey.claims_at(end_ms) or []
                journey.stops = [stop_at(mission, task, None) for task in claims]
        if plan.radio is not None:
            course.left_out.append("The load on the air over time was not saved.")
        return course

    def _note_what_logs_lack(self, course: Course) -> None:
        damaged = [robot for robot in course.robots if robot in self._damaged_logs]
        if damaged:
            problem = f"The log of {named('robot', damaged)} is missing or damaged"
            course.gaps.append(f"{problem}, so what is drawn from it may be wrong.")
        journeys = zip(course.robots, course.journeys, strict=True)
        unseen = [robot for robot, journey in journeys if journey.blanks and robot not in damaged]
        if unseen:
            problem = f"The logs do not tell where {named('robot', unseen)} went with no task"
            course.gaps.append(f"{problem}, so those parts of the way are left out.")
        if course.executes and self.summary["log_level"] != "debug":
            course.left_out.append("Of a planned route, the logs have only the next task.")

    def _fill_without_logs(self, course: Course) -> None:
        """Take the outages from the scenario, and the tasks from the end of each kept period."""
        course.knows_claims = False
        end = self.plan.timing.end / SECOND
        for time, fault, begins in schedule_of(self.plan):
            if fault.stops_agents:
                change = Change(time / MILLISECOND, "down" if begins else "up", None)
                course.journeys[fault.agents[0]].changes.append(change)
        for journey in course.journeys:
            journey.blanks = [(0.0, end)] if course.executes else []
        lack = "The run kept no logs and no course"
        if not self.summary["finished"]:
            course.knows_stops = False
            course.gaps.append(f"{lack}, so it is not known what the robots did.")
            return
        self._add_changes_by_period(course)
        if course.executes:
            course.gaps.append(
                f"{lack}, so only the order of each robot's stops is known: not its way, its "
                "times, its claims, its wasted visits or what a decaying task paid. A task is "
                "shown as done from the end of its period."
            )
        else:
            course.left_out.append(f"{lack}, so claims are shown as of each period's end.")

    def _add_changes_by_period(self, course: Course) -> None:
        result, timing = self.get_history(), self.plan.timing
        before = np.zeros(result.weights.shape, dtype=bool)
        for period, weights in zip(result.history_periods.tolist(), result.history, strict=True):
            now = timing.judging_time(period) / MILLISECOND
            for robot, task in np.argwhere((weights == 1) != before).tolist():
                change = Change(now, "complete" if course.executes else "claim", task)
                if before[robot, task]:
                    change = Change(now, "release", task)
                course.journeys[robot].changes.append(change)
            before = weights == 1
        for journey in course.journeys:
            journey.changes.sort(key=itemgetter(0))

    def _fit_to_summary(self, course: Course) -> None:
        """Give each robot the summary's route, where its log has not shown just those stops."""
        mission = mission_of(self.plan)
        numbers = {name: task for task, name in enumerate(course.tasks)}
        untraced = []
        for robot, (name, journey) in enumerate(zip(course.robots, course.journeys, strict=True)):
            route = [numbers[task] for task in self.summary["mission"]["routes"][name]]
            if not course.executes:
                fill_as_planned(journey, mission, robot, route)
                journey.routes = journey.routes or [(_last_change_ms(journey), route)]
            elif not course.knows_claims or route != [stop.task for stop in journey.stops]:
                self._keep_only_order(course, journey, route)
                untraced.append(name)
        if untraced and course.knows_claims:
            problem = f"The log of {named('robot', untraced)} does not fit the summary"
            course.gaps.append(f"{problem}, so only the order of its stops is shown.")
        if not course.executes and self.summary["log_level"] != "debug":
            course.left_out.append("Only each robot's final route is known, and no earlier one.")

    def _keep_only_order(self, course: Course, journey: Journey, route: list[int]) -> None:
        end_ms = self.plan.timing.end / MILLISECOND
        journey.stops = [stop_at(mission_of(self.plan), task, None) for task in route]
        journey.track, journey.routes = journey.track[:1], []
        journey.blanks = [(0.0, self.plan.timing.end / SECOND)]
        journey.outline = [journey.start, *(course.sites[task][:2] for task in route)]
        logged = {task for _, kind, task in journey.changes if kind == "complete"}
        journey.changes += [Change(end_ms, "complete", at) for at in route if at not in logged]


def _last_change_ms(journey: Journey) -> float:
    return journey.changes[-1].time_ms if journey.changes else 0.0


def _parsed(line: bytes) -> Event | None:
    """Return the event in a line of a log, or None if the line is cut off or damaged."""
    with suppress(ValueError, LookupError, TypeError):
        event: Event = json.loads(line)
        time, _, kind, *_ = (event[key] for key in STAMP)
        if isinstance(time, int | float) and isinstance(kind, str):
            return event
    return None

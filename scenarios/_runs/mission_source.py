"""Draws and exports a mission from the course that its run kept."""

import copy
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from allocsim.agents._protocol import Table
from allocsim.network._base import MILLISECOND, Event, Sink
from allocsim.scenarios._common import write_csv
from allocsim.scenarios._engines import FinalState, Observers, choose_engine, simulate
from allocsim.scenarios._insight import (
    Course,
    Flight,
    Snapshot,
    TaskSeries,
    claims_as_weights,
    record_mission,
    snapshot_of,
)
from allocsim.scenarios._planning import MissionKind, Plan
from allocsim.scenarios._runs.mission_file import save_course
from allocsim.scenarios._runs.result import Result, result_of
from allocsim.scenarios._runs.source import GetPlan, Source
from allocsim.scenarios._runs.view import RunView
from allocsim.scenarios._summary import summarise

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROUTE_COLUMNS = ("agent", "order", "task", "start_s", "end_s", "value")
_MAP_INCHES = (6.8, 5.0)
_FROM_A_REPLAY = (
    "The run did not save what this plot shows, so it comes from running the mission again, which "
    "may take another course. `allocsim replay` tells what has changed."
)


class Kept(Protocol):
    """What a mission's run has kept, in memory or in its folder."""

    @property
    def course(self) -> Course: ...

    @property
    def plan(self) -> Plan:
        """Return the plan as far as it was run, for its network and its timing."""

    def debug_events(self) -> Iterator[Event] | None:
        """Return the robots' events in time order, or None if the debug ones were not kept."""


@dataclass
class _InMemory:
    course: Course
    plan: Plan

    def debug_events(self) -> None:
        return None


def run_and_keep(plan: Plan, observers: Observers, engine: str, *, is_saved: bool) -> Result:
    """Run a plan for its result. A mission's has its course, and if it is saved, some messages."""
    if not isinstance(plan.kind, MissionKind):
        return result_of(simulate(plan, observers, engine))
    choose_engine(plan, engine)  # refuses an engine that cannot run a mission
    final, course = record_mission(plan, observers, samples_messages=is_saved)
    result, kept = result_of(final), _InMemory(course, final.plan)
    result._source = MissionSource(kept, result.digest, partial(copy.copy, plan))
    return result


class MissionSource(Source):
    """What the run did not keep takes a replay, with a warning unless it has the run's `digest`."""

    def __init__(self, kept: Kept, digest: str, get_plan_to_replay: GetPlan) -> None:
        super().__init__(get_plan_to_replay)
        self.kept = kept
        self._digest = digest

    def plan(self) -> Plan:
        return self.kept.plan

    def gaps(self) -> list[str]:
        return self.kept.course.gaps

    def save(self, folder: Path) -> None:
        save_course(self.kept.course, self._digest, folder)

    def earning(self, rewards: Table, agent: int, task: int) -> float | None:
        return {stop.task: stop.pay for stop in self.kept.course.journeys[agent].stops}.get(task)

    def write_tables(self, folder: Path) -> list[str]:
        course = self.kept.course
        rows = (
            (robot, order if course.knows_order else None, course.tasks[task], start, end, pay)
            for robot, journey in zip(course.robots, course.journeys, strict=True)
            for order, (task, start, end, pay) in enumerate(journey.stops, 1)
        )
        write_csv(folder / "routes.csv", _ROUTE_COLUMNS, rows)
        return ["routes.csv"]

    def write_figures(self, folder: Path, view: RunView) -> list[str]:
        from allocsim.scenarios._plots import saved_figure

        with saved_figure(folder / "routes", _MAP_INCHES) as figure:
            self.plot_routes(figure.subplots(), view)
        return ["routes.png", "routes.pdf"]

    def plot_routes(self, axes: "Axes | None", view: RunView) -> "Axes":
        from allocsim.scenarios._plots import axes_or_new, label, plot_routes

        course = self.kept.course
        title = f"{label(view.summary['algorithm'])}: value {view.score(6)}"
        return plot_routes(axes_or_new(axes), course, title)

    def snapshot(self, plan: Plan, time: int) -> Snapshot:
        course, now = self.kept.course, min(time, plan.timing.end)
        saved = snapshot_of(course, plan, now) if course.knows_claims else None
        if saved is None:
            warnings.warn(_FROM_A_REPLAY, stacklevel=3)
        return saved or super().snapshot(self._get_plan(), now)

    def series(self, plan: Plan, task: int, agents: list[int], quantities: str) -> TaskSeries:
        if quantities == "w" and self.kept.course.knows_claims:
            return claims_as_weights(self.kept.course, task, agents)
        found, end_ms = (
            super().series(plan, task, agents, quantities),
            plan.timing.end / MILLISECOND,
        )
        return {key: [point for point in found[key] if point[0] <= end_ms] for key in found}

    def flights(self, plan: Plan, agents: list[int], period: int) -> list[Flight]:
        course = self.kept.course
        if period in course.flights and course.has_whole_periods and course.talkers == agents:
            return course.flights[period]
        return super().flights(plan, agents, period)

    def _listen(self, plan: Plan, sink: Sink, agents: Sequence[int]) -> FinalState | None:
        """Take the events from the debug logs, or else from a replay."""
        events = self.kept.debug_events()
        if events is not None:
            for event in events:
                sink(event)
            return None
        final = super()._listen(self._get_plan(), sink, agents)
        if final is None or summarise(final)["digest"] != self._digest:
            warnings.warn(_FROM_A_REPLAY, stacklevel=2)
        return final

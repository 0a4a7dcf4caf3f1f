"""The view of a finished mission."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from allocsim.agents._protocol import Table
from allocsim.scenarios._common import InputError, counted, listing, named, write_csv
from allocsim.scenarios._engines import MISSION_EVENTS
from allocsim.scenarios._insight import Course, course_of
from allocsim.scenarios._runs.view import Fact, GetPlan, RunView
from allocsim.scenarios._summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROUTE_COLUMNS = ("agent", "order", "task", "start_s", "end_s", "value")
_MAP_INCHES = (6.8, 5.0)


class MissionView(RunView):
    kind = "mission"
    agent_noun = "robot"
    events = MISSION_EVENTS
    suggested_commands = ("export", "report")
    animation_formats = (".gif",)
    counts_agents_down = refuses_empty_plots = True
    outcome_titles = ("Robot", "Route")

    def __init__(self, summary: Summary) -> None:
        super().__init__(summary)
        self._mission: dict[str, Any] = summary["mission"]
        self._known_course: Course | None = None

    def tasks_by_agent(self) -> dict[str, list[str]]:
        return dict(self._mission["routes"])

    outcome = tasks_by_agent

    def score(self, digits: int = 10) -> str:
        value, best = self.summary["value"], self.summary["optimum"]
        return f"{value:.{digits}g}, {self._mission['reference']['kind']} {best:.{digits}g}"

    def reference(self) -> tuple[str, list[float]]:
        sizes = [self.summary["optimum"]] * len(self.summary["periods"])
        return self._mission["reference"]["kind"], sizes

    def task_to_explain(self, find_wasted_visit: Callable[[], str | None] = lambda: None) -> str:
        impossible = self.summary["impossible_tasks"]
        for task, (name, holders) in enumerate(self.summary["allocation"].items()):
            if self.holding.is_overheld(task, holders):
                return str(name)
        for name in self._missed_tasks():
            if name not in impossible:
                return name
        return find_wasted_visit() or str((impossible or self.summary["task_names"])[0])

    def remarks(self) -> list[str]:
        missed = self._missed_tasks()
        remarks = [f"Missed: {listing(missed)}."] if missed else []
        if self._mission["wasted_visits"]:
            remarks.append(f"{counted(self._mission['wasted_visits'], 'wasted visit')}.")
        return remarks

    def earnings(self, rewards: Table, get_plan: GetPlan) -> Table:
        earned = rewards.copy()
        for robot, stops in enumerate(self._course(get_plan).stops):
            for stop in stops:
                earned[robot, stop.task] = stop.pay
        return earned

    def write_tables(self, folder: Path, get_plan: GetPlan) -> list[str]:
        course, tasks = self._course(get_plan), self.summary["task_names"]
        rows = (
            (robot, order, tasks[stop.task], stop.start, stop.end, stop.pay)
            for robot, stops in zip(course.routes, course.stops, strict=True)
            for order, stop in enumerate(stops, 1)
        )
        write_csv(folder / "routes.csv", _ROUTE_COLUMNS, rows)
        return ["routes.csv"]

    def write_figures(self, folder: Path, get_plan: GetPlan) -> list[str]:
        from allocsim.scenarios._plots import saved_figure

        with saved_figure(folder / "routes", _MAP_INCHES) as figure:
            self.plot_routes(figure.subplots(), get_plan)
        return ["routes.png", "routes.pdf"]

    def plot_routes(self, axes: "Axes | None", get_plan: GetPlan) -> "Axes":
        from allocsim.scenarios._plots import axes_or_new, label, plot_routes

        course = self._course(get_plan)
        title = f"{label(self.summary['algorithm'])}: value {self.score(6)}"
        return plot_routes(axes_or_new(axes), course, title)

    def _own_facts(self) -> Iterator[Fact]:
        mission = self._mission
        if mission["executed"]:
            wasted = counted(mission["wasted_visits"], "wasted visit")
            yield "Tasks", f"{mission['done']:,} done, {mission['missed']:,} missed, {wasted}"
        else:
            yield "Tasks", f"{mission['done']:,} planned, {mission['missed']:,} missed"
        distance = f"{mission['distance']:,.6g}, at most {mission['longest_distance']:,.6g}"
        last_end = f"the last ends at {mission['makespan_s']:,.6g} s"
        yield "Routes", f"{last_end}; distance {distance} for one robot"
        if self.summary["agents_down"]:
            yield "Down", named("robot", self.summary["agents_down"])

    def _missed_tasks(self) -> list[str]:
        return [task for task, robots in self.summary["allocation"].items() if not robots]

    def _course(self, get_plan: GetPlan) -> Course:
        """Return where the robots went. An executed mission is run again for this, but once."""
        if self._known_course is None:
            course = course_of(get_plan(), self._mission["routes"])
            if course.routes != self._mission["routes"]:
                problem = "run again, this mission takes other routes than it did"
                raise InputError(f"{problem}; `allocsim replay` tells what has changed")
            self._known_course = course
        return self._known_course

"""The outcome of a run, as Python users get it."""

import html
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._protocol import Table
from allocsim.network._base import parse_duration
from allocsim.scenarios._common import InputError, counted, index_of, listing, printable, write_csv
from allocsim.scenarios._insight import Course, course_of, leading_agents
from allocsim.scenarios._planning import Plan

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 60
_AGENTS_IN_A_PLOT = 6
_ROUTE_COLUMNS = ("agent", "order", "task", "start_s", "end_s", "value")


class Result:
    """A finished run. Get one from `run` or `load_run`; the constructor is not public.

    Each `plot_` method draws on `ax`, or else on new axes, and returns them. All but `plot_value`
    run the scenario again to get their detail.
    """

    def __init__(
        self,
        summary: dict[str, Any],
        rewards: Table,
        history: Table,
        history_periods: NDArray[np.int64],
        folder: Path | None,
        plan: Callable[[], Plan],
    ) -> None:
        self._plan = plan
        self._known_course: Course | None = None
        self.summary = summary
        """The content of summary.json."""
        self.rewards = rewards
        """The true rewards at the end: agents × tasks, NaN where an agent cannot do a task."""
        self.history = history
        """The weights at the end of each kept period: periods × agents × tasks."""
        self.history_periods = history_periods
        """The number, from 1, of each period in `history`. A long run keeps evenly spaced ones."""
        self.folder = folder
        """The run folder, if one was written."""

    @property
    def verdict(self) -> str:
        """One of "optimal", "tied", "suboptimal" and "invalid", or on a mission "feasible"."""
        return str(self.summary["verdict"])

    @property
    def value(self) -> float:
        return float(self.summary["value"])

    @property
    def optimum(self) -> float:
        return float(self.summary["optimum"])

    @property
    def digest(self) -> str:
        return str(self.summary["digest"])

    @property
    def allocation(self) -> dict[str, list[str]]:
        """For each task, the live agents that claim it."""
        return dict(self.summary["allocation"])

    @property
    def agents(self) -> list[str]:
        return list(self.summary["agent_names"])

    @property
    def tasks(self) -> list[str]:
        return list(self.summary["task_names"])

    @property
    def weights(self) -> Table:
        """The final weights: agents × tasks."""
        final: Table = self.history[-1]
        return final

    def history_table(self) -> dict[str, NDArray[Any]]:
        """The history as columns period, agent, task and weight, which pandas.DataFrame takes."""
        periods, agents, tasks = np.indices(self.history.shape).reshape(3, -1)
        return {
            "period": self.history_periods[periods],
            "agent": np.array(self.agents, dtype=object)[agents],
            "task": np.array(self.tasks, dtype=object)[tasks],
            "weight": self.history.ravel(),
        }

    def export_csv(self, folder: str | os.PathLike[str]) -> None:
        """Write allocation.csv and history.csv into `folder`, in place of any earlier ones.

        A mission also gets routes.csv, for which one that was executed is run again.
        """
        path, place = Path(folder), {name: at for at, name in enumerate(self.agents)}
        course = self._course() if "mission" in self.summary else None
        path.mkdir(parents=True, exist_ok=True)
        rewards = self.rewards.copy()
        if course:
            stops = []
            for robot, (name, route) in enumerate(course.routes.items()):
                for order, (task, stop) in enumerate(zip(route, course.stops[robot], strict=True)):
                    rewards[robot, stop.task] = stop.pay
                    stops.append((name, order + 1, task, stop.start, stop.end, stop.pay))
            write_csv(path / "routes.csv", _ROUTE_COLUMNS, stops)
        rows = (
            (task, agent, float(rewards[place[agent], column]) if agent else "")
            for column, (task, claimants) in enumerate(self.allocation.items())
            for agent in claimants or [""]
        )
        noun = "cost" if self.summary["costs"] else "reward"
        write_csv(path / "allocation.csv", ("task", "agent", noun), rows)
        table = self.history_table()
        write_csv(
            path / "history.csv",
            list(table),
            zip(*(c.tolist() for c in table.values()), strict=True),
        )

    def plot_value(self, ax: "Axes | None" = None) -> "Axes":
        """The value against the optimum over time, with resets and faults."""
        from allocsim.scenarios._plots import axes_or_new, plot_value

        return plot_value(axes_or_new(ax), self.summary)

    def plot_routes(self, ax: "Axes | None" = None) -> "Axes":
        """A mission's map: each robot's way, the tasks done and missed, and the wasted visits."""
        if "mission" not in self.summary:
            raise InputError("plot_routes: only a mission has routes; for a table, use plot_graph")
        course = self._course()
        from allocsim.scenarios._plots import axes_or_new, label, plot_routes

        title = f"{label(self.summary['algorithm'])}: value {self._score(6)}"
        return plot_routes(axes_or_new(ax), course, title)

    def plot_weights(self, task: str | int, ax: "Axes | None" = None) -> "Axes":
        """The weights of a task's leading agents, tick by tick. `task` is its name."""
        return self._plot_task(task, ax, "w")

    def plot_agreement(self, task: str | int, ax: "Axes | None" = None) -> "Axes":
        """M and S of a task's leading agents, tick by tick. `task` is its name."""
        return self._plot_task(task, ax, "MS")

    def plot_graph(self, time: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Who claims what, and what is down, at a time such as "2s", or else at the end."""
        plan = self._plan()
        try:
            moment = plan.timing.end if time is None else parse_duration(str(time))
        except ValueError as error:
            raise InputError(f"time: {error}") from None
        from allocsim.scenarios._plots import axes_or_new, plot_graph

        return plot_graph(axes_or_new(ax), plan, moment)

    def plot_messages(self, period: int = 1, ax: "Axes | None" = None) -> "Axes":
        """A space-time diagram of one period's messages, among at most 24 agents."""
        plan = self._plan()
        if not 1 <= period <= plan.timing.periods:
            raise InputError(f"period: must be from 1 to {plan.timing.periods}, not {period}")
        from allocsim.scenarios._plots import axes_or_new, plot_messages

        return plot_messages(axes_or_new(ax), plan, period)

    def _course(self) -> Course:
        if self._known_course is None:
            routes = self.summary["mission"]["routes"]
            if (course := course_of(self._plan(), routes)).routes != routes:
                raise InputError(
                    "run again, this mission takes other routes than it did; "
                    "`allocsim replay` tells what has changed"
                )
            self._known_course = course
        return self._known_course

    def _score(self, digits: int = 10) -> str:
        mission = self.summary.get("mission")
        joint = f", {mission['reference']['kind']} " if mission else " of "
        return f"{self.value:.{digits}g}{joint}{self.optimum:.{digits}g}"

    def _plot_task(self, task: str | int, ax: "Axes | None", names: str) -> "Axes":
        try:
            column = index_of(str(task), self.tasks, "task")
        except ValueError as error:
            raise InputError(str(error)) from None
        plan = self._plan()
        agents = leading_agents(
            plan.problem.as_rewards(self.rewards), self.weights, column, _AGENTS_IN_A_PLOT
        )
        from allocsim.scenarios._plots import axes_or_new, plot_task

        axes = axes_or_new(ax)
        drawn = len(axes.lines)
        if len(plot_task(axes, plan, column, agents, names).lines) == drawn and plan.mission:
            raise InputError(
                f"{self.summary['algorithm']} shows no {' or '.join(names)} for this task; "
                "`allocsim explain` tells who claimed it"
            )
        return axes

    def _repr_html_(self) -> str:
        def text(words: str) -> str:
            # A notebook would also take $…$ for mathematics, unless a tag stands between the signs.
            return html.escape(printable(words)).replace("$", "<span>$</span>")

        mission = self.summary.get("mission")
        lists = mission["routes"] if mission else self.allocation
        key, names = ("Robot", "Route") if mission else ("Task", "Agents")
        rows = [
            f"<tr><td>{text(name)}</td><td>{text(', '.join(members))}</td></tr>"
            for name, members in list(lists.items())[:_MOST_ROWS]
        ]
        more = len(lists) - len(rows)
        remarks = [*self.summary["causes"], *[f"and {more:,} more {key.lower()}s"] * bool(more)]
        if mission and (missed := [task for task, by in self.allocation.items() if not by]):
            remarks.append(f"Missed: {listing(missed)}.")
        if mission and mission["wasted_visits"]:
            remarks.append(f"{counted(mission['wasted_visits'], 'wasted visit')}.")
        return (
            f"<div><p><b>{text(self.verdict)}</b>: {text(self._score())}</p>"
            f"<table><thead><tr><th>{key}</th><th>{names}</th></tr></thead><tbody>{''.join(rows)}"
            f"</tbody></table>{''.join(f'<p>{text(remark)}</p>' for remark in remarks)}</div>"
        )

    def __repr__(self) -> str:
        return (
            f"<Result {self.verdict}: {self._score()}, "
            f"{self.summary['agents']} agents, {self.summary['tasks']} tasks>"
        )

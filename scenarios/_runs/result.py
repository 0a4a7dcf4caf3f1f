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
from allocsim.scenarios._common import InputError, index_of, printable, write_csv
from allocsim.scenarios._insight import leading_agents
from allocsim.scenarios._planning import Plan

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 60
_AGENTS_IN_A_PLOT = 6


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
        """One of "optimal", "tied", "suboptimal" and "invalid"."""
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
        """Write allocation.csv and history.csv into `folder`, in place of any earlier ones."""
        path, place = Path(folder), {name: at for at, name in enumerate(self.agents)}
        path.mkdir(parents=True, exist_ok=True)
        rows = (
            (task, agent, float(self.rewards[place[agent], column]) if agent else "")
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

        return plot_task(axes_or_new(ax), plan, column, agents, names)

    def _repr_html_(self) -> str:
        def text(words: str) -> str:
            # A notebook would also take $…$ for mathematics, unless a tag stands between the signs.
            return html.escape(printable(words)).replace("$", "<span>$</span>")

        rows = [
            f"<tr><td>{text(task)}</td><td>{text(', '.join(agents))}</td></tr>"
            for task, agents in list(self.allocation.items())[:_MOST_ROWS]
        ]
        more = self.summary["tasks"] - len(rows)
        remarks = [*self.summary["causes"], *([f"and {more:,} more tasks"] if more else [])]
        return (
            f"<div><p><b>{text(self.verdict)}</b>: {self.value:.10g} of {self.optimum:.10g}</p>"
            f"<table><thead><tr><th>Task</th><th>Agents</th></tr></thead><tbody>{''.join(rows)}"
            f"</tbody></table>{''.join(f'<p>{text(remark)}</p>' for remark in remarks)}</div>"
        )

    def __repr__(self) -> str:
        return (
            f"<Result {self.verdict}: {self.value:.10g} of {self.optimum:.10g}, "
            f"{self.summary['agents']} agents, {self.summary['tasks']} tasks>"
        )

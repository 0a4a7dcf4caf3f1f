"""The outcome of a run, as Python users get it."""

import copy
import html
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._protocol import Table
from allocsim.network._base import parse_duration
from allocsim.scenarios._common import InputError, index_of, printable, write_csv
from allocsim.scenarios._engines import FinalState
from allocsim.scenarios._insight import leading_agents, neighbourhood
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._runs.mission_view import MissionView
from allocsim.scenarios._runs.source import Source
from allocsim.scenarios._runs.view import RunView, TableView
from allocsim.scenarios._summary import summarise

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 60
_AGENTS_IN_A_PLOT = 6
_MOST_AGENT_ROWS = 24  # in a plot of messages


def view_of(summary: dict[str, Any]) -> RunView:
    """Return the view that suits a summary. An unfinished one names no kind, and gets a table's."""
    return MissionView(summary) if "mission" in summary else TableView(summary)


@dataclass(eq=False, repr=False)
class Result:
    """A finished run. Get one from `run` or `load_run`; the constructor is not public.

    For a table, every `plot_` method but `plot_value` runs the scenario again to get its detail,
    and raises `InputError` if that cannot be done, as for a live run. A mission is drawn from the
    course that its run kept, with a warning of anything that a folder did not save.

    Example:
        >>> from allocsim.scenarios import run
        >>> result = run(rewards={"ada": {"map": 5, "lift": 1}, "bolt": {"map": 2, "lift": 4}})
        >>> result.verdict, result.value, result.optimum
        ('optimal', 9.0, 9.0)
        >>> result.allocation
        {'map': ['ada'], 'lift': ['bolt']}
        >>> result.weights.tolist()
        [[1.0, 0.0], [0.0, 1.0]]
    """

    summary: dict[str, Any]
    """The content of summary.json."""
    rewards: Table
    """The true rewards at the end: agents × tasks, NaN where an agent cannot do a task."""
    history: Table
    """The weights at the end of each kept period: periods × agents × tasks."""
    history_periods: NDArray[np.int64]
    """The number, from 1, of each period in `history`. A long run keeps evenly spaced ones."""
    folder: Path | None
    """The run folder, or None if none was written."""
    _source: Source

    @property
    def verdict(self) -> str:
        """The judgement: "optimal", "tied", "suboptimal", "invalid", or a mission's "feasible"."""
        return str(self.summary["verdict"])

    @property
    def value(self) -> float:
        """The total reward or cost of the final allocation, or what a mission's routes pay."""
        return float(self.summary["value"])

    @property
    def optimum(self) -> float:
        """The best possible `value`. A mission has the best one found, or an upper bound."""
        return float(self.summary["optimum"])

    @property
    def digest(self) -> str:
        """A fingerprint of the run's whole course, which is the same whenever the run repeats."""
        return str(self.summary["digest"])

    @property
    def allocation(self) -> dict[str, list[str]]:
        """Each task's name, with the names of the live agents that claim it at the end."""
        return dict(self.summary["allocation"])

    @property
    def agents(self) -> list[str]:
        """The agents' names, in the order of the rows of `rewards` and `weights`."""
        return list(self.summary["agent_names"])

    @property
    def tasks(self) -> list[str]:
        """The tasks' names, in the order of the columns of `rewards` and `weights`."""
        return list(self.summary["task_names"])

    @property
    def weights(self) -> Table:
        """The final weights: agents × tasks. An agent claims a task where its weight is 1."""
        return np.asarray(self.history[-1])

    def history_table(self) -> dict[str, NDArray[Any]]:
        """Lay out `history` with a row for each weight.

        Returns:
            The columns "period", "agent", "task" and "weight", which `pandas.DataFrame` takes.
        """
        periods, agents, tasks = np.indices(self.history.shape).reshape(3, -1)
        return {
            "period": self.history_periods[periods],
            "agent": np.array(self.agents, dtype=object)[agents],
            "task": np.array(self.tasks, dtype=object)[tasks],
            "weight": self.history.ravel(),
        }

    def export_csv(self, folder: str | os.PathLike[str]) -> None:
        """Write allocation.csv and history.csv, in place of any earlier ones.

        A mission also gets routes.csv.

        Args:
            folder: Where to write them. It is made if it does not exist.
        """
        self._write_tables(Path(folder))
        self._warn_of_gaps()

    def plot_value(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the value against the optimum over time, with resets and faults.

        Args:
            ax: The axes to draw on. By default they are new.

        Returns:
            The axes.
        """
        from allocsim.scenarios._plots import axes_or_new, plot_value

        return plot_value(axes_or_new(ax), self.summary, *self._view.reference())

    def plot_routes(self, ax: "Axes | None" = None) -> "Axes":
        """Draw a mission's map: each robot's way, the tasks done and missed, and wasted visits.

        Args:
            ax: The axes to draw on. By default they are new.

        Returns:
            The axes.

        Raises:
            InputError: The run is not a mission.
        """
        axes = self._source.plot_routes(ax, self._view)
        self._warn_of_gaps()
        return axes

    def plot_weights(self, task: str | int, ax: "Axes | None" = None) -> "Axes":
        """Plot the weights of a task's claimants and best agents, tick by tick.

        Args:
            task: The task's name. A number is taken as a name, not as a position.
            ax: The axes to draw on. By default they are new.

        Returns:
            The axes.
        """
        return self._plot_task(task, ax, "w")

    def plot_agreement(self, task: str | int, ax: "Axes | None" = None) -> "Axes":
        """Plot the best and second-best reward (M and S) that a task's leading agents know of.

        Args:
            task: The task's name. A number is taken as a name, not as a position.
            ax: The axes to draw on. By default they are new.

        Returns:
            The axes.
        """
        return self._plot_task(task, ax, "MS")

    def plot_graph(self, time: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw the network, with who claims what and which agents and links are down.

        Args:
            time: The moment to show, such as "2s". By default it is the run's end.
            ax: The axes to draw on. By default they are new.

        Returns:
            The axes.
        """
        from allocsim.scenarios._plots import axes_or_new, plot_graph

        plan = self._plan()
        try:
            moment = plan.timing.end if time is None else parse_duration(str(time))
        except ValueError as error:
            raise InputError(f"time: {error}") from None
        snapshot = self._source.snapshot(plan, moment)
        return plot_graph(axes_or_new(ax), plan, snapshot)

    def plot_messages(self, period: int = 1, ax: "Axes | None" = None) -> "Axes":
        """Draw a space-time diagram of one period's messages, among at most 24 agents.

        Args:
            period: The period's number, counted from 1.
            ax: The axes to draw on. By default they are new.

        Returns:
            The axes.
        """
        from allocsim.scenarios._plots import axes_or_new, plot_messages

        plan = self._plan()
        if not 1 <= period <= plan.timing.periods:
            raise InputError(f"period: must be from 1 to {plan.timing.periods}, not {period}")
        agents = neighbourhood(plan.topology.graph, 0, _MOST_AGENT_ROWS)
        flights = self._source.flights(plan, agents, period)
        return plot_messages(axes_or_new(ax), plan, period, agents, flights)

    @cached_property
    def _view(self) -> RunView:
        return view_of(self.summary)

    def _plan(self) -> Plan:
        return self._source.plan()

    def _write_tables(self, folder: Path) -> list[str]:
        """Write the CSV files, and return their names."""
        folder.mkdir(parents=True, exist_ok=True)
        own_files = self._source.write_tables(folder)
        row_of = {name: row for row, name in enumerate(self.agents)}
        earning = partial(self._source.earning, self.rewards)
        claims = (
            (task, agent, earning(row_of[agent], column) if agent else "")
            for column, (task, claimants) in enumerate(self.allocation.items())
            for agent in claimants or [""]
        )
        noun = "cost" if self.summary["costs"] else "reward"
        write_csv(folder / "allocation.csv", ("task", "agent", noun), claims)
        history = {title: column.tolist() for title, column in self.history_table().items()}
        write_csv(folder / "history.csv", list(history), zip(*history.values(), strict=True))
        return ["allocation.csv", "history.csv", *own_files]

    def _plot_task(self, task: str | int, ax: "Axes | None", quantities: str) -> "Axes":
        """Plot a task's `quantities`, which are "w" or "MS", for each of its leading agents."""
        from allocsim.scenarios._plots import axes_or_new, plot_task

        try:
            column = index_of(str(task), self.tasks, "task")
        except ValueError as error:
            raise InputError(str(error)) from None
        plan = self._plan()
        rewards = plan.problem.as_rewards(self.rewards)
        agents = leading_agents(rewards, self.weights, column, _AGENTS_IN_A_PLOT)
        series = self._source.series(plan, column, agents, quantities)
        axes = axes_or_new(ax)
        lines_before = len(axes.lines)
        plot_task(axes, plan, column, agents, quantities, series)
        if len(axes.lines) == lines_before and self._view.refuses_empty_plots:
            lack = f"{self.summary['algorithm']} shows no {' or '.join(quantities)} for this task"
            raise InputError(f"{lack}; `allocsim explain` tells who claimed it")
        return axes

    def _warn_of_gaps(self) -> None:
        for gap in self._source.gaps():
            warnings.warn(gap, stacklevel=3)

    def _repr_html_(self) -> str:
        outcome = self._view.outcome()
        key, members = self._view.outcome_titles
        shown = [(name, ", ".join(names)) for name, names in outcome.items()][:_MOST_ROWS]
        rows = "".join(f"<tr><td>{_html(a)}</td><td>{_html(b)}</td></tr>" for a, b in shown)
        remarks = list(self.summary["causes"])
        if len(outcome) > _MOST_ROWS:
            remarks.append(f"and {len(outcome) - _MOST_ROWS:,} more {key.lower()}s")
        remarks += self._view.remarks()
        top = f"<p><b>{_html(self.verdict)}</b>: {_html(self._view.score())}</p>"
        head = f"<thead><tr><th>{key}</th><th>{members}</th></tr></thead>"
        notes = "".join(f"<p>{_html(remark)}</p>" for remark in remarks)
        return f"<div>{top}<table>{head}<tbody>{rows}</tbody></table>{notes}</div>"

    def __repr__(self) -> str:
        size = f"{self.summary['agents']} agents, {self.summary['tasks']} tasks"
        return f"<Result {self.verdict}: {self._view.score()}, {size}>"


def result_of(final: FinalState) -> Result:
    rewards, kept = final.referee.true_values, final.referee.history.entries
    weights, periods = np.array(list(kept.values())), np.array(list(kept), dtype=np.int64)
    get_plan = partial(copy.copy, final.plan)  # unlike a lambda, this can be pickled
    return Result(summarise(final), rewards, weights, periods, None, Source(get_plan))


def export_result(
    result: Result, folder: Path, warn: Callable[[str], None] = warnings.warn
) -> list[str]:
    """Write all of a result's tables and figures, and return the names of the files."""
    names = result._write_tables(folder) + result._source.write_figures(folder, result._view)
    for gap in result._source.gaps():
        warn(gap)
    return names


def _html(text: str) -> str:
    # A notebook would also take $…$ for mathematics, unless a tag stands between the signs.
    return html.escape(printable(text)).replace("$", "<span>$</span>")

"""Where a result gets the details for its plots and exports."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from allocsim.agents._protocol import Table
from allocsim.network._base import Sink
from allocsim.scenarios._common import InputError
from allocsim.scenarios._engines import FinalState
from allocsim.scenarios._insight import (
    Flight,
    MessageRecorder,
    Snapshot,
    TaskRecorder,
    TaskSeries,
    observed,
    snapshot_by_replay,
)
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._runs.view import RunView

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GetPlan = Callable[[], Plan]  # called only when the plan is needed, since that can fail

_MOST_POINTS, _MOST_MESSAGES = 4000, 5000  # in a plot


class Source:
    """Gets a table's details by running it again. A mission has a subclass that need not."""

    def __init__(self, get_plan: GetPlan) -> None:
        self._get_plan = get_plan

    def plan(self) -> Plan:
        """Return the plan as far as it was run."""
        return self._get_plan()

    def gaps(self) -> list[str]:
        """Return a warning on each thing that the exports and the map cannot show."""
        return []

    def save(self, folder: Path) -> None:
        """Write those files of a run folder that only this kind has."""

    def earning(self, rewards: Table, agent: int, task: int) -> float | None:
        """Return what an agent gets for a task that it holds, or None if that is not known."""
        return float(rewards[agent, task])

    def write_tables(self, folder: Path) -> list[str]:
        """Write the CSV files that only this kind has, and return their names."""
        return []

    def write_figures(self, folder: Path, view: RunView) -> list[str]:
        """Write the figures that only this kind has, and return the names of their files."""
        return []

    def plot_routes(self, axes: "Axes | None", view: RunView) -> "Axes":
        raise InputError("plot_routes: only a mission has routes; for a table, use plot_graph")

    def snapshot(self, plan: Plan, time: int) -> Snapshot:
        return snapshot_by_replay(plan, time)

    def series(self, plan: Plan, task: int, agents: list[int], quantities: str) -> TaskSeries:
        """Return at least these `quantities` of a task, which are "w" or "MS", for these agents."""
        recorder = TaskRecorder(plan, {task: agents}, _MOST_POINTS)
        final = self._listen(plan, recorder, agents)
        if final is not None:
            recorder.finish(final)
        return recorder.series

    def flights(self, plan: Plan, agents: list[int], period: int) -> list[Flight]:
        """Return a period's messages among these agents."""
        recorder = MessageRecorder(plan, agents, [period], _MOST_MESSAGES)
        self._listen(plan, recorder, agents)
        return recorder.in_order(period)

    def _listen(self, plan: Plan, sink: Sink, agents: Sequence[int]) -> FinalState | None:
        """Hand these agents' debug events to a sink. If that takes a replay, return its end."""
        simulation = observed(plan, [sink], agents)
        simulation.run()
        return simulation.final_state()

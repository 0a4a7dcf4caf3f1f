"""The paper's four figures."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from allocsim.agents._protocol import Table
from allocsim.scenarios._plots import COLOURS, line_style, saved_figure

_WIDTH = 7.0  # inches: two columns of a journal
_MARKERS = "osD^v<>x"


def by_agent(stem: Path, weights: Table, time_label: str, *, markers: bool = False) -> None:
    """Save a panel for each of four agents, from weights over time × agents × tasks."""
    with saved_figure(stem, (_WIDTH, 4.2)) as figure:
        panels = figure.subplots(2, 2, sharex=True, sharey=True)
        for agent, axes in enumerate(panels.flat):
            for task, series in enumerate(weights[:, agent].T):
                look = line_style(task)
                if markers:  # they shrink from task to task, so that coinciding lines stay visible
                    look.update(marker=_MARKERS[task], markersize=10 - task, fillstyle="none")
                axes.plot(series, label=f"task {task + 1}", **look)
            axes.set(
                title=f"Agent {agent + 1}", xlabel=time_label, ylabel="weight w", ylim=(-0.08, 1.08)
            )
            axes.label_outer()
        _legend(figure, panels[0, 0])


def constant_steps(stem: Path, panels: Mapping[tuple[float, str], Table]) -> None:
    """Save a panel for each ε and ring, from weights over time × agents."""
    with saved_figure(stem, (_WIDTH, 4.2)) as figure:
        grid = figure.subplots(2, 2, sharey=True)
        for axes, ((epsilon, ring), weights) in zip(grid.flat, panels.items(), strict=True):
            for agent, series in enumerate(weights.T):
                axes.plot(series, label=f"agent {agent + 1}", **line_style(agent))
            axes.axhline(epsilon, color="0.7", linewidth=0.7, zorder=0, label="ε")
            axes.set(title=f"ε = {epsilon}, {ring}", xlabel="tick t", xlim=(0, len(weights)))
        for axes in grid[:, 0]:
            axes.set_ylabel("weight w")
        _legend(figure, grid[0, 0])


def hungarian(stem: Path, panels: Mapping[str, Table]) -> None:
    """Save a panel for each variant, from agent 2's weights over time × tasks."""
    with saved_figure(stem, (_WIDTH, 2.4)) as figure:
        grid = figure.subplots(1, 2, sharey=True)
        for axes, (title, weights) in zip(grid, panels.items(), strict=True):
            tasks = np.arange(weights.shape[1] + 1)
            axes.plot(weights @ tasks[1:], drawstyle="steps-post", color=COLOURS[0])
            axes.set(
                title=f"Distributed Hungarian, {title}", xlabel="tick t", ylabel="task of agent 2"
            )
            axes.set_yticks(tasks, ["none", *map(str, tasks[1:])])
            axes.label_outer()


def _legend(figure: Figure, axes: Axes) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", labelspacing=0.9)

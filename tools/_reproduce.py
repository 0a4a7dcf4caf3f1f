"""The paper's experiments. Each runs on the simulator, draws its figure, and yields its claims."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from allocsim.agents._algorithms import least_gap
from allocsim.agents._protocol import Table
from allocsim.scenarios import games
from allocsim.scenarios._insight import weights_by_tick
from allocsim.scenarios._loading import Override, load
from allocsim.scenarios._planning import Plan, make_plan
from allocsim.scenarios._plots import COLOURS, line_style, saved_figure
from allocsim.scenarios._runs import execute

_WIDTH = 7.0  # inches: two columns of a journal
_MARKERS = "osD^v<>x"


class Claim(NamedTuple):
    where: str
    what: str
    expected: str
    measured: str
    holds: bool


def equal(where: str, what: str, expected: str, measured: str) -> Claim:
    return Claim(where, what, expected, measured, expected == measured)


def _plan(name: str, settings: Mapping[str, object] = {}) -> Plan:
    changes = [Override.of(key, value, key) for key, value in settings.items()]
    return make_plan(load(name, changes, bundled_only=True))


def _claimed(weights: Table) -> str:
    """List each row's columns that are 1, counted from 1."""
    return ", ".join("+".join(map(str, np.flatnonzero(row == 1) + 1)) or "none" for row in weights)


def table_1(_: Path) -> Iterator[Claim]:
    """Check the allocation, the value and the least gap of the paper's table of rewards."""
    result = execute(_plan("table-1"))
    owners = _claimed(result.weights.T)
    yield equal("Table I", "owners of tasks 1 to 8", "3, 1, 4, 2, 4, 4, 1, 3", owners)
    yield equal("Table I", "J", "3.6276", f"{result.value:.4f}")
    yield equal("Table I", "least gap δ", "0.0064", f"{least_gap(result.rewards):.4f}")


def example_4_5(_: Path) -> Iterator[Claim]:
    """Check the optima and the equilibria of the game of two agents and two tasks."""

    def written(strategies: list[Any]) -> str:
        sets = (["".join(np.array(["a", "b"])[row]) or "∅" for row in V] for V in strategies)
        return " ".join(sorted(f"({first},{second})" for first, second in sets))

    where = "Example 4.5"
    f = [[0.5, 0.7], [0.5, 0.3]]
    yield equal(where, "optimal partitions", "(ab,∅) (b,a)", written(games.optimal_partitions(f)))
    yield equal(where, "equilibria", "(ab,a) (ab,∅) (b,a)", written(games.equilibria(f)))
    grid = [np.reshape(cells, (2, 2)) / 4 for cells in np.ndindex(5, 5, 5, 5)]  # in quarters
    stated = [W[:, 0].max() == 1 and W[:, 1].tolist() == [1, 0] for W in grid]  # by the paper
    agreeing = sum(games.is_equilibrium(f, W) == it for W, it in zip(grid, stated, strict=True))
    yield equal(where, "weight equilibria, on a grid", "625 of 625", f"{agreeing} of {len(grid)}")


def figure_1(folder: Path) -> Iterator[Claim]:
    """Count the steps that PBRAG takes to reach the optimum, for several step sizes γ."""
    for gamma, expected in ((1e6, 2), (157, 2), (156, 3), (100, 3), (10, 17), (1, 139)):
        plan = _plan("figure-1", {"algorithm.gamma": gamma, "algorithm.period": 400})
        weights = weights_by_tick(plan)[0][1:]  # the first tick only sends f·w(0)
        f = plan.problem.values
        is_not_optimal = (weights != (f == f.max(axis=0))).any(axis=(1, 2))
        steps = 1 + int(np.flatnonzero(is_not_optimal).max())
        measured = f"{steps} (bound {games.step_bound(f, gamma)})"
        holds = steps == expected <= games.step_bound(f, gamma)
        yield Claim("Figure 1", f"steps with γ = {gamma:g}", str(expected), measured, holds)
        if gamma == 1e6:
            _draw_by_agent(folder / "figure-1", weights[:6], "step t", markers=True)


def figure_2(folder: Path) -> Iterator[Claim]:
    """Check that with constant steps the best agent's weight ends at 1, and others within ε."""
    # On the paper's ring each agent hears a better one first, so no other weight ever rises.
    # The reversed ring puts the theorem's bound to a real test.
    rings = {"ring": [[i, i % 8 + 1] for i in range(1, 9)]}
    rings["reversed ring"] = [edge[::-1] for edge in rings["ring"]]
    panels = {}
    for epsilon, expected in ((0.9, "6.679e-05, 348"), (0.3, "2.226e-05, 1014")):
        for ring, edges in rings.items():
            plan = _plan("figure-2", {"algorithm.epsilon": epsilon, "network.edges": edges})
            alpha, period = plan.options[0]["steps"].of_period(0)[0], plan.timing.period
            panels[epsilon, ring] = weights = weights_by_tick(plan)[0][:, :, 0]
            first, others = weights[-2 * period :, 0].min(), weights[-2 * period :, 1:].max()
            if ring == "ring":
                measured = f"{alpha:.4g}, {period}"
                yield equal("Figure 2", f"α, T with ε = {epsilon}", expected, measured)
            bound = f"w₁ = 1, others ≤ {epsilon}"
            measured = f"w₁ = {first:.4g}, others ≤ {others:.2g}"
            holds = first == 1 and others <= epsilon
            yield Claim("Figure 2", f"in the end, on the {ring}", bound, measured, holds)
    _draw_constant_steps(folder / "figure-2", panels)


def figure_3(folder: Path) -> Iterator[Claim]:
    """Check the allocation that d-PBRAG reaches, and its value."""
    weights, simulation = weights_by_tick(_plan("figure-3"))
    _draw_by_agent(folder / "figure-3", weights, "tick t")
    referee = simulation.referee
    tasks = _claimed(referee.claims.astype(float))
    yield equal("Figure 3", "tasks of agents 1 to 4", "2, 4, 1, 3", tasks)
    yield equal("Figure 3", "J", "1.8198", f"{referee.judgement.value:.4f}")


def figure_4(folder: Path) -> Iterator[Claim]:
    """Check that distributed Hungarian oscillates if restarted, unless it keeps its answer."""
    panels = {}
    for keep_last, title in ((False, "restarted"), (True, "keeping its last answer")):
        plan = _plan("figure-4", {"algorithm.keep_last": keep_last})
        panels[title] = weights = weights_by_tick(plan)[0][:, 1]
        second_half = weights[len(weights) // 2 - 1 :]
        changes = int(np.diff(second_half, axis=0).any(axis=1).sum())
        if keep_last:
            expected, holds = "settles", changes == 0 and weights[-1].any()
        else:
            expected, holds = "oscillates", changes >= 6
        measured = f"{changes} changes in 3 periods"
        yield Claim("Figure 4", f"agent 2, {title}", expected, measured, holds)
    _draw_hungarian(folder / "figure-4", panels)


EXPERIMENTS = (table_1, example_4_5, figure_1, figure_2, figure_3, figure_4)


def _draw_by_agent(stem: Path, weights: Table, time_label: str, *, markers: bool = False) -> None:
    """Save a panel for each of four agents, from weights over time × agents × tasks."""
    with saved_figure(stem, (_WIDTH, 4.2)) as figure:
        panels = figure.subplots(2, 2, sharex=True, sharey=True)
        for agent, axes in enumerate(panels.flat):
            for task, series in enumerate(weights[:, agent].T):
                look = line_style(task)
                if markers:  # they shrink from task to task, so that coinciding lines stay visible
                    look.update(marker=_MARKERS[task], markersize=10 - task, fillstyle="none")
                axes.plot(series, label=f"task {task + 1}", **look)
            axes.set_title(f"Agent {agent + 1}")
            axes.set(xlabel=time_label, ylabel="weight w", ylim=(-0.08, 1.08))
            axes.label_outer()
        _legend(figure, panels[0, 0])


def _draw_constant_steps(stem: Path, panels: Mapping[tuple[float, str], Table]) -> None:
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


def _draw_hungarian(stem: Path, panels: Mapping[str, Table]) -> None:
    """Save a panel for each variant, from agent 2's weights over time × tasks."""
    with saved_figure(stem, (_WIDTH, 2.4)) as figure:
        grid = figure.subplots(1, 2, sharey=True)
        for axes, (title, weights) in zip(grid, panels.items(), strict=True):
            tasks = np.arange(weights.shape[1] + 1)
            axes.plot(weights @ tasks[1:], drawstyle="steps-post", color=COLOURS[0])
            axes.set_title(f"Distributed Hungarian, {title}")
            axes.set(xlabel="tick t", ylabel="task of agent 2")
            axes.set_yticks(tasks, ["none", *map(str, tasks[1:])])
            axes.label_outer()


def _legend(figure: Figure, axes: Axes) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", labelspacing=0.9)

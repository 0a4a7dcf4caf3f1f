"""A run's plots, on matplotlib axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from allocsim.network._base import MILLISECOND
from allocsim.network._graphs import Edge
from allocsim.scenarios import _insight as insight
from allocsim.scenarios._common import Problem
from allocsim.scenarios._insight import Flight, Snapshot, TaskSeries
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._plots.style import COLOURS, label, line_style

Spots = dict[int, Any]  # x and y of each agent that is drawn
_TIME = "virtual time (ms)"
BLUE, RED, ORANGE = COLOURS[0], COLOURS[1], COLOURS[4]
_MOST_RESETS, _MOST_NAMED, _MOST_TASKS_IN_A_NAME = 100, 30, 3
_DASHES = {"M": "-", "S": ":"}
_FATES = {"delivered": ("0.7", "-"), "stale": (ORANGE, "--"), "lost": (RED, ":")}


def plot_value(axes: Axes, summary: dict[str, Any], name: str, best: Sequence[float]) -> Axes:
    """Plot each period's value against the `best`, which the legend calls `name`."""
    periods = summary["periods"]
    times = [period["time_ms"] for period in periods]
    end = times[-1]
    for fault in summary["faults"]:
        if fault["at_ms"] >= end:
            continue
        span = fault["at_ms"], min(fault["until_ms"] or end, end)
        axes.axvspan(*span, color=ORANGE, alpha=0.15, linewidth=0)
        corner = span[0], 0.02
        axes.annotate(fault["kind"], corner, xycoords=("data", "axes fraction"), rotation=90)
    if len(times) <= _MOST_RESETS:
        for time in times:
            axes.axvline(time, color="0.92", linewidth=0.6, zorder=0)
    noun = "cost" if summary["costs"] else "value"
    axes.step(times, best, "--", where="post", color="0.3", label=name)
    axes.step(times, [p["value"] for p in periods], ".-", where="post", color=BLUE, label=noun)
    axes.set(xlabel=_TIME, ylabel=noun, xlim=(0, end * 1.01))
    axes.legend()
    return axes


def plot_task(
    axes: Axes, plan: Plan, task: int, agents: Sequence[int], names: str, found: TaskSeries
) -> Axes:
    """Plot agents' weights for a task (`names` "w"), or their M and S ("MS")."""
    end_ms = plan.timing.end / MILLISECOND
    for turn, agent in enumerate(agents):
        for name in names:
            series = found.get((task, agent, name))
            if not series:
                continue
            times, values = zip(*series, (end_ms, series[-1][1]), strict=True)
            look = line_style(turn)
            look["linestyle"] = _DASHES.get(name, look["linestyle"])
            text = f"{name} of {label(plan.problem.agents[agent])}"
            axes.step(times, np.array(values, dtype=float), where="post", label=text, **look)
    title = f"Task {label(plan.problem.tasks[task])}"
    axes.set(xlabel=_TIME, ylabel=" and ".join(names), title=title)
    if axes.lines:
        axes.legend(fontsize="small")
    return axes


def plot_graph(axes: Axes, plan: Plan, snapshot: Snapshot) -> Axes:
    """Draw the network and the claims as they were at one moment."""
    now, points, present = snapshot.time, snapshot.points, snapshot.edges
    cut = present - snapshot.working_edges
    nodes = insight.neighbourhood(plan.topology.graph, 0, insight.MOST_DRAWN)
    if points is None:
        spots = dict(zip(nodes, insight.lay_out(plan.topology.graph, nodes), strict=True))
    else:
        points = points - points.min(axis=0)
        spots = {node: points[node] / (points.max() or 1) for node in nodes}
    _draw_links(axes, spots, present - cut, "link", colors="0.75", linestyles="-")
    _draw_links(axes, spots, cut, "link down", colors=RED, linestyles="--")
    _draw_agents(axes, spots, plan.problem, snapshot.claims)
    axes.set_title(f"At {now / MILLISECOND:g} ms")
    axes.set(aspect="equal", xlim=(-0.1, 1.2), ylim=(-0.1, 1.2))
    axes.set_axis_off()
    axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return axes


def _draw_links(axes: Axes, spots: Spots, edges: set[Edge], text: str, **look: Any) -> None:
    pairs = sorted({(min(edge), max(edge)) for edge in edges if spots.keys() >= set(edge)})
    lines = [(spots[a], spots[b]) for a, b in pairs]
    axes.add_collection(LineCollection(lines, zorder=1, label=text if lines else None, **look))


def _draw_agents(axes: Axes, spots: Spots, problem: Problem, held: dict[int, list[int]]) -> None:
    """Mark each agent by its state. Name them all if they are few, and otherwise some claimants."""

    def mark(nodes: list[int], text: str, **look: Any) -> None:
        if nodes:
            axes.scatter(*np.array([spots[node] for node in nodes]).T, label=text, zorder=2, **look)

    up = [node for node in spots if node in held]
    claimants = [node for node in up if held[node]]
    mark(claimants, "claims", color=BLUE)
    mark([node for node in up if not held[node]], "claims nothing", color="0.6", s=12)
    mark([node for node in spots if node not in held], "down", color=RED, marker="X", s=70)
    named = list(spots) if len(spots) <= _MOST_NAMED else claimants[:_MOST_NAMED]
    for node in named:
        tasks = [label(problem.tasks[task]) for task in held.get(node, ())]
        if len(tasks) > _MOST_TASKS_IN_A_NAME:
            tasks = [*tasks[:_MOST_TASKS_IN_A_NAME], "…"]
        text = f"{label(problem.agents[node])}\n{', '.join(tasks)}".strip()
        axes.annotate(text, spots[node], (5, 5), textcoords="offset points", fontsize="small")


def plot_messages(
    axes: Axes, plan: Plan, period: int, agents: Sequence[int], flights: Sequence[Flight]
) -> Axes:
    """Draw each message of a period from its sender's row to its receiver's."""
    row = {agent: at for at, agent in enumerate(agents)}
    half_tick_ms = plan.timing.tick / MILLISECOND / 2
    lines: dict[str, list[Any]] = {fate: [] for fate in _FATES}
    for flight in flights:
        sender, receiver = row[flight.sender], row[flight.receiver]
        halfway = flight.sent_ms + half_tick_ms, (sender + receiver) / 2  # if it was lost at once
        end = (flight.ended_ms, receiver) if flight.ended_ms else halfway
        if flight.fate != "in flight":
            lines.get(flight.fate, lines["lost"]).append(((flight.sent_ms, sender), end))
    for fate, (colour, dashes) in _FATES.items():
        look: Any = {"colors": colour, "linestyles": dashes, "linewidths": 0.8}
        axes.add_collection(LineCollection(lines[fate], label=fate, **look))
    if lines["lost"]:
        axes.plot(*np.array([end for _, end in lines["lost"]]).T, "x", color=RED, markersize=4)
    axes.autoscale()
    axes.set_yticks(range(len(agents)), [label(plan.problem.agents[agent]) for agent in agents])
    axes.set(xlabel=_TIME, title=f"Messages of period {period}", ylim=(len(agents) - 0.5, -0.5))
    axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return axes

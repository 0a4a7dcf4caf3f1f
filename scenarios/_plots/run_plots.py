"""A run's plots, on matplotlib axes."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from allocsim.network._base import MILLISECOND
from allocsim.scenarios._insight import (
    MOST_DRAWN,
    MessageRecorder,
    TaskRecorder,
    lay_out,
    neighbourhood,
    observed,
    snapshot,
)
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._plots.style import COLOURS, label, line_style

_TIME = "virtual time (ms)"
BLUE, RED, ORANGE = COLOURS[0], COLOURS[1], COLOURS[4]


def plot_value(axes: Axes, summary: dict[str, Any], name: str, best: Sequence[float]) -> Axes:
    """Plot each period's value against the `best`, which the legend calls `name`."""
    periods = summary["periods"]
    times, end = [record["time_ms"] for record in periods], periods[-1]["time_ms"]
    for fault in summary["faults"]:
        span = min(fault["at_ms"], end), min(fault["until_ms"] or end, end)
        axes.axvspan(*span, color=ORANGE, alpha=0.15, linewidth=0)
        axes.annotate(
            fault["kind"], (span[0], 0.02), xycoords=("data", "axes fraction"), rotation=90
        )
    for time in times if len(times) <= 100 else ():
        axes.axvline(time, color="0.92", linewidth=0.6, zorder=0)
    noun = "cost" if summary["costs"] else "value"
    axes.step(times, best, "--", where="post", color="0.3", label=name)
    axes.step(times, [p["value"] for p in periods], ".-", where="post", color=BLUE, label=noun)
    axes.set(xlabel=_TIME, ylabel=noun, xlim=(0, end * 1.01))
    axes.legend()
    return axes


def plot_task(axes: Axes, plan: Plan, task: int, agents: Sequence[int], names: str) -> Axes:
    """`names` is "w" or "MS"."""
    recorder = TaskRecorder(plan, {task: agents}, points=4000)
    simulation = observed(plan, [recorder], agents)
    simulation.run()
    recorder.finish(simulation.final_state())
    for turn, agent in enumerate(agents):
        for name in names:
            if series := recorder.series.get((task, agent, name)):
                times, values = zip(
                    *series, (plan.timing.end / MILLISECOND, series[-1][1]), strict=True
                )
                look: Any = line_style(turn) | (
                    {} if name == "w" else {"linestyle": "-" if name == "M" else ":"}
                )
                text = f"{name} of {label(plan.problem.agents[agent])}"
                axes.step(times, np.array(values, dtype=float), where="post", label=text, **look)
    axes.set(
        xlabel=_TIME, ylabel=" and ".join(names), title=f"Task {label(plan.problem.tasks[task])}"
    )
    if axes.lines:
        axes.legend(fontsize="small")
    return axes


def plot_graph(axes: Axes, plan: Plan, time: int) -> Axes:
    simulation = observed(plan, [], ())
    if time < plan.timing.end:
        simulation.stop_at(time)
    simulation.run()
    shot = snapshot(simulation, min(time, plan.timing.end))
    nodes = neighbourhood(plan.topology.graph, 0, MOST_DRAWN)
    spot = dict(zip(nodes, lay_out(plan.topology.graph, nodes), strict=True))
    points = simulation.world.points()
    if points is not None:  # robots stand where they truly are
        points = points - points.min(axis=0)
        spot = {node: tuple(points[node] / (points.max() or 1)) for node in nodes}
    for text, edges, colour, dashes in (
        ("link", shot.present - shot.cut, "0.75", "-"),
        ("link down", shot.cut, RED, "--"),
    ):
        pairs = sorted({(min(edge), max(edge)) for edge in edges if spot.keys() >= set(edge)})
        lines = [(spot[a], spot[b]) for a, b in pairs]
        axes.add_collection(
            LineCollection(
                lines, colors=colour, linestyles=dashes, zorder=1, label=text if lines else None
            )
        )
    held: dict[int, list[str]] = defaultdict(list)
    for agent, task in shot.claims:
        held[agent].append(label(plan.problem.tasks[task]))
    for text, members, look in (
        ("claims", [n for n in nodes if n in held], {"color": BLUE}),
        (
            "claims nothing",
            [n for n in nodes if n not in held and n not in shot.down],
            {"color": "0.6", "s": 12},
        ),
        ("down", [n for n in nodes if n in shot.down], {"color": RED, "marker": "X", "s": 70}),
    ):
        if members:
            axes.scatter(*np.array([spot[n] for n in members]).T, label=text, zorder=2, **look)
    for node in nodes if len(nodes) <= 30 else [n for n in nodes if n in held][:30]:
        tasks = ", ".join(held[node][:3]) + (", …" if len(held[node]) > 3 else "")
        text = f"{label(plan.problem.agents[node])}\n{tasks}".strip()
        axes.annotate(text, spot[node], (5, 5), textcoords="offset points", fontsize="small")
    axes.set(title=f"At {shot.time_ms:g} ms", aspect="equal", xlim=(-0.1, 1.2), ylim=(-0.1, 1.2))
    axes.set_axis_off()
    axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return axes


def plot_messages(axes: Axes, plan: Plan, period: int) -> Axes:
    agents = neighbourhood(plan.topology.graph, 0, 24)
    recorder = MessageRecorder(plan, agents, [period], most=5000)
    observed(plan, [recorder], agents).run()
    row, tick_ms = {agent: at for at, agent in enumerate(agents)}, plan.timing.tick / MILLISECOND
    lines: dict[str, list[Any]] = {"delivered": [], "stale": [], "lost": []}
    for flight in recorder.in_order(period):
        start, goal = (flight.sent_ms, row[flight.sender]), row[flight.receiver]
        end = (
            (flight.ended_ms, goal)
            if flight.ended_ms
            else (start[0] + tick_ms / 2, (start[1] + goal) / 2)
        )
        if flight.fate != "in flight":
            lines.get(flight.fate, lines["lost"]).append((start, end))
    for (fate, segments), colour, dashes in zip(
        lines.items(), ("0.7", ORANGE, RED), ("-", "--", ":"), strict=True
    ):
        axes.add_collection(
            LineCollection(segments, colors=colour, linestyles=dashes, linewidths=0.8, label=fate)
        )
    if lines["lost"]:
        axes.plot(*np.array([end for _, end in lines["lost"]]).T, "x", color=RED, markersize=4)
    axes.autoscale()
    axes.set_yticks(range(len(agents)), [label(plan.problem.agents[agent]) for agent in agents])
    axes.set(xlabel=_TIME, title=f"Messages of period {period}", ylim=(len(agents) - 0.5, -0.5))
    axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return axes

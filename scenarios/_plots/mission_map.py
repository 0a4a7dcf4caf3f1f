"""The map of a mission. Shapes tell things apart, and colours only the robots."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from allocsim.scenarios._insight import Course, Journey, Point
from allocsim.scenarios._plots.style import COLOURS, label, line_style

_MOST_NAMED_ROBOTS, _MOST_NAMED_TASKS = 12, 30
_MARKS: dict[str, dict[str, Any]] = {
    "start": {"marker": "^", "markersize": 9, "markeredgecolor": "black", "zorder": 4},
    "end": {"marker": "s", "markersize": 12, "fillstyle": "none", "zorder": 4},
    "done": {"marker": "o", "markersize": 6, "markeredgecolor": "white", "zorder": 3},
    "missed": {"marker": "x", "markersize": 7, "markeredgewidth": 1.8, "zorder": 5},
    "wasted": {"marker": "o", "markersize": 13, "fillstyle": "none", "zorder": 3},
    "task": {"marker": "o", "markersize": 6, "fillstyle": "none", "zorder": 3},
}
_UNKNOWN_WAY: dict[str, Any] = {"linestyle": (0, (1, 4)), "linewidth": 1.0, "alpha": 0.8}
_BREAK = (np.nan, np.nan)  # where a line is not drawn


def plot_routes(axes: Axes, course: Course, title: str) -> Axes:
    """Draw each robot's way, and mark the tasks by what became of them."""
    places = [(site.x, site.y) for site in course.sites]
    done = {stop.task for journey in course.journeys for stop in journey.stops}
    others = [place for task, place in enumerate(places) if task not in done]
    ends = [journey.end for journey in course.journeys if journey.end is not None]
    wasted = [places[task] for task in course.wasted]
    lines, has_unknown_ways = [], False
    for robot, journey in enumerate(course.journeys):
        name, look = label(course.robots[robot]), line_style(robot)
        known, unknown = _ways(journey, executes=course.executes)
        lines += axes.plot(*np.array(known).T, label=name, linewidth=1.2, **look)
        if len(unknown) > 1:
            axes.plot(*np.array(unknown).T, color=look["color"], gid="unknown", **_UNKNOWN_WAY)
            has_unknown_ways = True
        _mark(axes, "done", [places[stop.task] for stop in journey.stops], look["color"])
        _mark(axes, "start", [journey.start], look["color"])
    _mark(axes, "end", ends)
    _mark(axes, "missed" if course.knows_stops else "task", others)
    _mark(axes, "wasted", wasted)
    if len(places) <= _MOST_NAMED_TASKS:
        for name, place in zip(course.tasks, places, strict=True):
            axes.annotate(label(name), place, (6, 5), textcoords="offset points", fontsize="small")

    verb = "done" if course.executes else "planned"
    keys = [
        Line2D([], [], linestyle="none", color=colour, label=text, **_MARKS[kind])
        for kind, text, colour, is_shown in (
            ("start", "start", COLOURS[-1], True),
            ("end", "end", "black", ends),
            ("done", f"{verb} ({len(done):,})", COLOURS[-1], course.knows_stops),
            ("missed", f"missed ({len(others):,})", "black", course.knows_stops and others),
            ("task", "task, fate not saved", "black", not course.knows_stops),
            ("wasted", f"wasted visit ({len(wasted):,})", "black", wasted),
        )
        if is_shown
    ]
    if has_unknown_ways:
        keys.append(Line2D([], [], color="black", label="way not saved", **_UNKNOWN_WAY))
    _add_legend(axes, [*lines, *keys] if len(lines) <= _MOST_NAMED_ROBOTS else keys)
    xlabel, ylabel = ("east (m)", "north (m)") if course.is_on_earth else ("x", "y")
    axes.set(title=title, xlabel=xlabel, ylabel=ylabel)
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.07)
    return axes


def _ways(journey: Journey, *, executes: bool) -> tuple[list[Point], list[Point]]:
    """Return a robot's way as far as it is known, and straight lines across the rest."""
    if not executes:
        return journey.outline or [journey.start], []
    known, unknown = [journey.start], list(journey.outline)
    blanks = {since for since, _ in journey.blanks}
    for before, after in itertools.pairwise(journey.track):
        if before.time in blanks:
            known.append(_BREAK)
            unknown += [_BREAK, (before.x, before.y), (after.x, after.y)]
        known.append((after.x, after.y))
    return known, unknown


def _add_legend(axes: Axes, keys: list[Line2D]) -> None:
    blanks = ["-"] * len(keys)
    legend = axes.legend(keys, blanks, loc="upper left", bbox_to_anchor=(1, 1), labelspacing=0.8)
    # The texts are set afterwards, since a legend may leave out a name that begins with "_".
    for text, key in zip(legend.get_texts(), keys, strict=True):
        text.set_text(str(key.get_label()))


def _mark(axes: Axes, kind: str, places: Sequence[Point], colour: str = "black") -> None:
    if places:
        x, y = np.array(places).T
        axes.plot(x, y, linestyle="none", color=colour, gid=kind, **_MARKS[kind])

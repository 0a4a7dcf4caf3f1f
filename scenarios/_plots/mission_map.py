"""The map of a mission. Shapes tell things apart, and colours only the robots."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from allocsim.agents._routes import Place, Places, places_of, points_of
from allocsim.scenarios._insight import Course
from allocsim.scenarios._plots.style import COLOURS, label, line_style

_MOST_NAMED_ROBOTS, _MOST_NAMED_TASKS = 12, 30
_MARKS: dict[str, dict[str, Any]] = {
    "start": {"marker": "^", "markersize": 9, "markeredgecolor": "black", "zorder": 4},
    "end": {"marker": "s", "markersize": 12, "fillstyle": "none", "zorder": 4},
    "done": {"marker": "o", "markersize": 6, "markeredgecolor": "white", "zorder": 3},
    "missed": {"marker": "x", "markersize": 7, "markeredgewidth": 1.8, "zorder": 5},
    "wasted": {"marker": "o", "markersize": 13, "fillstyle": "none", "zorder": 3},
}


def plot_routes(axes: Axes, course: Course, title: str) -> Axes:
    """Draw each robot's way, and mark the tasks by what became of them."""
    mission = course.mission
    places = places_of(mission.table)
    done = {stop.task for stops in course.stops for stop in stops}
    missed = [task for task in range(len(places)) if task not in done]
    ends = [vehicle.end for vehicle in mission.vehicles if vehicle.end is not None]
    lines = []
    for robot, (track, stops) in enumerate(zip(course.tracks, course.stops, strict=True)):
        name, look = label(mission.robots[robot]), line_style(robot)
        lines += axes.plot(*points_of(track).T, label=name, linewidth=1.2, **look)
        _mark(axes, "done", places[[stop.task for stop in stops]], look["color"])
        _mark(axes, "start", track[:1], look["color"])
    _mark(axes, "end", ends)
    _mark(axes, "missed", places[missed])
    _mark(axes, "wasted", places[course.wasted])
    if len(places) <= _MOST_NAMED_TASKS:
        for name, (x, y) in zip(mission.tasks, points_of(places), strict=True):
            axes.annotate(label(name), (x, y), (6, 5), textcoords="offset points", fontsize="small")

    verb = "done" if mission.executes else "planned"
    keys = [
        Line2D([], [], linestyle="none", color=colour, label=text, **_MARKS[kind])
        for kind, text, colour, is_shown in (
            ("start", "start", COLOURS[-1], True),
            ("end", "end", "black", ends),
            ("done", f"{verb} ({len(done):,})", COLOURS[-1], True),
            ("missed", f"missed ({len(missed):,})", "black", missed),
            ("wasted", f"wasted visit ({len(course.wasted):,})", "black", course.wasted),
        )
        if is_shown
    ]
    _add_legend(axes, [*lines, *keys] if len(lines) <= _MOST_NAMED_ROBOTS else keys)
    xlabel, ylabel = ("east (m)", "north (m)") if mission.is_on_earth else ("x", "y")
    axes.set(title=title, xlabel=xlabel, ylabel=ylabel)
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.07)
    return axes


def _add_legend(axes: Axes, keys: list[Line2D]) -> None:
    blanks = ["-"] * len(keys)
    legend = axes.legend(keys, blanks, loc="upper left", bbox_to_anchor=(1, 1), labelspacing=0.8)
    # The texts are set afterwards, since a legend may leave out a name that begins with "_".
    for text, key in zip(legend.get_texts(), keys, strict=True):
        text.set_text(str(key.get_label()))


def _mark(axes: Axes, kind: str, places: Places | list[Place], colour: str = "black") -> None:
    if len(places):
        x, y = points_of(places).T
        axes.plot(x, y, linestyle="none", color=colour, gid=kind, **_MARKS[kind])

"""A mission's map as a GIF, drawn from the same data as the page's."""

import bisect
import itertools
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from allocsim.scenarios._common import counted
from allocsim.scenarios._plots import COLOURS, label
from allocsim.tools._report.holdings import Holdings
from allocsim.tools._report.recorders import Data
from allocsim.tools._report.story import when

_FRAMES, _FRAME_MS, _LAST_FRAME_MS, _MOST_NAMED = 90, 100, 1500, 12
_ROBOT_COLOURS = COLOURS[:-1]  # without grey, which the links have
_SITES: dict[str, Data] = {
    "open": {"marker": "o", "color": "0.2", "markerfacecolor": "white"},
    "done": {"marker": "o", "color": "0.7", "markersize": 4},
    "missed": {"marker": "x", "color": COLOURS[1], "markeredgewidth": 2},
}


def write_gif(path: Path, data: Data, holdings: Holdings) -> None:
    """Save the map at evenly spaced times of the run, as the frames of a GIF."""
    figure = Figure(figsize=(6.4, 5.2), dpi=100)
    canvas: Any = FigureCanvasAgg(figure)
    axes = figure.add_axes((0.02, 0.08, 0.96, 0.85))
    keys = [Line2D([], [], ls="", label=f"{name} task", **look) for name, look in _SITES.items()]
    keys += [Line2D([], [], color="0.3", linestyle="--", linewidth=1, label="planned route")]
    if any(data["scene"]["outlines"]):
        keys += [Line2D([], [], color="0.3", linestyle=":", linewidth=1, label="order of stops")]
    if data["scene"]["reach"]:
        keys += [Line2D([], [], color="0.8", label="radio link")]
    figure.legend(
        handles=keys,
        loc="lower center",
        ncols=len(keys),
        frameon=False,
        fontsize=8,
        columnspacing=0.8,
        handletextpad=0.4,
    )
    tracks = [np.reshape(track, (-1, 3)) for _, track in data["scene"]["tracks"]]
    sites = np.array(data["scene"]["sites"], dtype=float)
    points = np.vstack([sites[:, :2], *(track[:, 1:] for track in tracks)])
    margin = 0.06 * (np.ptp(points, axis=0).max() or 1)
    low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
    frames = []
    for time in np.linspace(0, data["end"], _FRAMES).tolist():
        axes.clear()
        _draw_sites(axes, sites, holdings, time, data)
        _draw_robots(axes, tracks, sites, time, data)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        axes.set_axis_off()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            canvas.draw()
        frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    # Every robot is in the first frame, though a later one may not know its place.
    first_and_middle = np.vstack([np.asarray(frames[at]) for at in (0, len(frames) // 2)])
    palette = Image.fromarray(first_and_middle).quantize(128)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    durations = [_FRAME_MS] * len(rest) + [_LAST_FRAME_MS]
    first.save(path, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)


def _draw_sites(axes: Axes, sites: Any, holdings: Holdings, time: float, data: Data) -> None:
    """Mark each task that has appeared by this time as open, done or missed."""
    states = np.full(len(sites), "", dtype=object)
    for task, (_, _, appears, closes) in enumerate(sites.tolist()):
        own = holdings.segments[task]
        segment = own[bisect.bisect_right(own, time, key=lambda each: each.start) - 1]
        is_over = time >= data["end"] or (time > closes and own[-1].state != "done")
        is_missed = is_over and (data["scene"]["isExecuted"] or not segment.holders)
        is_missed &= data["scene"]["knowsStops"]
        if appears <= time and segment.state == "done":
            states[task] = "done"
        elif appears <= time:
            states[task] = "missed" if is_missed else "open"
    for state, look in _SITES.items():
        axes.plot(*sites[states == state, :2].T, linestyle="", **look)
    counts = ", ".join(f"{np.count_nonzero(states == state)} {state}" for state in _SITES)
    if not data["scene"]["knowsStops"]:
        counts = "what the robots did was not saved"
    axes.set_title(f"{when(time)}: {counts}", fontsize=10)


def _draw_robots(axes: Axes, tracks: list[Any], sites: Any, time: float, data: Data) -> None:
    """Draw each robot at this time, with its links, its way so far and its planned route."""
    scene = data["scene"]
    down = {robot for robot, start, end in data["outages"] if start <= time < end}
    unseen = {
        robot
        for robot, blanks in enumerate(scene["blanks"])
        if any(since < time and (time < until or until >= data["end"]) for since, until in blanks)
    }
    if unseen:
        note = f"The run did not save the place of {counted(len(unseen), 'robot')}."
        axes.text(0.5, 0, note, transform=axes.transAxes, ha="center", va="top", fontsize=8)
    places = [[np.interp(time, track[:, 0], track[:, axis]) for axis in (1, 2)] for track in tracks]
    links = [
        (places[a], places[b])
        for a, b in itertools.combinations(range(len(places)), 2)
        if math.dist(places[a], places[b]) <= (scene["reach"] or -1)
        and not {a, b} & (down | unseen)
    ]
    axes.add_collection(LineCollection(links, colors="0.8", linewidths=1.5, zorder=0))
    for robot, (track, place) in enumerate(zip(tracks, places, strict=True)):
        colour = _ROBOT_COLOURS[robot % len(_ROBOT_COLOURS)]
        routes = [route for since, route in scene["routes"][robot] if since <= time]
        behind = track[track[:, 0] <= time]
        if robot not in unseen:
            behind = np.vstack([behind, [time, *place]])
        # matplotlib breaks a line at a point that is not a number.
        breaks = [
            np.searchsorted(behind[:, 0], since, "right") for since, _ in scene["blanks"][robot]
        ]
        behind = np.insert(behind, np.array(breaks, dtype=int), np.nan, axis=0)
        axes.plot(*behind[:, 1:].T, color=colour, alpha=0.3, linewidth=1)
        if scene["outlines"][robot]:
            axes.plot(*np.array(scene["outlines"][robot]).T, ":", color=colour, linewidth=1)
        if robot in unseen:
            continue
        ahead = np.vstack([place, sites[routes[-1] if routes else [], :2]])
        axes.plot(*ahead.T, "--", color=colour, linewidth=1.1)
        marker, note = ("X", " (down)") if robot in down else ("s", "")
        axes.plot(*place, marker, color=colour, markersize=9, markeredgecolor="white")
        if len(tracks) <= _MOST_NAMED:
            name = label(data["agents"][robot]) + note
            axes.annotate(name, tuple(place), (6, 6), textcoords="offset points", fontsize=8)

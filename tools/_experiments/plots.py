"""The figures of a sweep and of a comparison."""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from numpy.typing import NDArray

from allocsim.network._base import MILLISECOND, ceil_div, parse_duration
from allocsim.scenarios._common import byte_size, milliseconds
from allocsim.scenarios._judging import Record
from allocsim.scenarios._plots import COLOURS, label, line_style, saved_figure
from allocsim.tools._experiments.rows import GridRows, counted_value, mean_interval

_TITLE = "Share of optimal runs"
_MOST_LABELS = 40
_MOST_LABELLED_CELLS = 400
_COLUMN_WIDTH = 3.4  # inches, in a journal of two columns
_LEGEND_ROW = 0.21  # inches
_LEGEND_LETTERS = 40  # that fit in a row of the legend
_SAMPLE_LETTERS = 6  # that the sample of a line is as wide as
_LETTERS_ACROSS = 32  # that fit under a panel
_SHADE = 0.22  # the opacity of a band
_MARKERS = "osD^v<>x"
_SLANTED: dict[str, Any] = {"rotation": 30, "ha": "right"}
_SHARES = ("share_of_optimum", "optimal_share", "is_settled")
_SIGNED = ("value", "optimum")  # every other column is a share, a time or a count
# An axis is logarithmic if its largest value is this many times its smallest.
_LOG_X_RATIO = 30
_LOG_Y_RATIO = 20


def plot_shares(stem: Path, varied: Mapping[str, Sequence[str]], points: Sequence[Record]) -> None:
    """Draw the share of optimal runs: as a line over one varied key, or as a map over several."""
    *others, last = list(varied) or [""]
    across = [label(value) for value in varied.get(last, [""])]
    combinations = itertools.product(*(varied[key] for key in others))
    down = [", ".join(map(label, values)) for values in combinations]
    shares = np.array([point["share"] for point in points])
    width = 3.6 + 0.5 * min(max(len(across), 4), 24)  # inches, growing with the labels
    height = 2.2 + 0.3 * min(max(len(down), 3), _MOST_LABELS)
    with saved_figure(stem, (width, height)) as figure:
        axes = figure.subplots()
        if others:
            cells = shares.reshape(len(down), len(across))
            image = axes.imshow(cells, cmap="cividis", vmin=0, vmax=1, aspect="auto")
            figure.colorbar(image, format=ticker.PercentFormatter(1))
            if cells.size <= _MOST_LABELLED_CELLS:
                for (row, column), share in np.ndenumerate(cells):
                    colour = "black" if share > 0.5 else "white"
                    axes.text(column, row, f"{share:.0%}", ha="center", va="center", color=colour)
            axes.set_yticks(*_thinned(down))
            axes.set(title=_TITLE, ylabel=", ".join(map(label, others)))
        else:
            ends = np.array([(point["share_low"], point["share_high"]) for point in points])
            reach = np.abs(ends.T - shares)
            axes.errorbar(range(len(across)), shares, reach, fmt="o-", capsize=3, color=COLOURS[0])
            axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))
            axes.set(title=f"{_TITLE}, with 95% intervals", ylim=(-0.04, 1.04))
        axes.set_xticks(*_thinned(across), **_SLANTED if max(map(len, across)) > 6 else {})
        axes.set_xlabel(label(last))


def _thinned(labels: Sequence[str]) -> tuple[range, Sequence[str]]:
    """Return the places and the texts of as many evenly spaced labels as an axis can hold."""
    step = ceil_div(len(labels), _MOST_LABELS)
    return range(0, len(labels), step), labels[::step]


def plot_bars(stem: Path, rows: list[Record]) -> None:
    """Draw a bar for each algorithm of a comparison's summary, in four panels."""
    labels = [f"{label(row['algorithm'])}\n{row['problem']}" for row in rows]
    panels: tuple[tuple[str, str, Any], ...] = (
        ("share_of_optimum", "Share of the optimum", "{:.1%}".format),
        ("valid_settled_ms", "Time to settle", milliseconds),
        ("valid_messages", "Messages until then", "{:,.0f}".format),
        ("valid_bytes", "Bytes until then", byte_size),
    )
    with saved_figure(stem, (9, 0.9 + 0.45 * len(rows))) as figure:
        all_axes = figure.subplots(1, len(panels), sharey=True)
        for axes, (key, title, shown) in zip(all_axes, panels, strict=True):
            values = [row[key] or 0 for row in rows]
            texts = ["no valid run" if row[key] is None else shown(row[key]) for row in rows]
            bars = axes.barh(range(len(rows)), values, height=0.6, color=COLOURS[0])
            axes.bar_label(bars, texts, padding=3)
            axes.set(title=title, xticks=[], xlim=(0, 1.5 * max(values) or 1))
            axes.set_ylim(len(rows) - 0.5, -0.5)
            axes.set_yticks(range(len(rows)), labels)
            axes.spines["bottom"].set_visible(False)


def plot_columns(stem: Path, rows: GridRows, columns: Sequence[str]) -> None:
    """Draw a panel for each column, one above the other."""
    with saved_figure(stem, (_COLUMN_WIDTH, 0.6 + 1.6 * len(columns))) as figure:
        panels = figure.subplots(len(columns), sharex=True, squeeze=False)[:, 0]
        for axes, column in zip(panels, columns, strict=True):
            plot_lines(axes, rows, column)
            axes.label_outer()
        if any(tick.get_rotation() for tick in panels[-1].get_xticklabels()):
            figure.set_figheight(figure.get_figheight() + 0.6)
        figure.align_ylabels()
        if len(rows.varied) > 1:
            lines, names = panels[0].get_legend_handles_labels()
            across = max(1, _LEGEND_LETTERS // (_SAMPLE_LETTERS + max(map(len, names))))
            legend_height = _LEGEND_ROW * ceil_div(len(names), across)
            figure.set_figheight(figure.get_figheight() + legend_height)
            spacing: dict[str, Any] = {"ncols": across, "handlelength": 2.6, "columnspacing": 1}
            figure.legend(lines, names, loc="outside upper center", **spacing)


def plot_lines(axes: Axes, rows: GridRows, column: str) -> None:
    """Draw a column's mean over the last varied key, with a line for each value of the others."""
    *others, last = rows.varied or [""]
    lines: dict[str, dict[Any, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        name = ", ".join(_legend_entry(key, row[key]) for key in others)
        lines[name][row.get(last, "")].append(counted_value(row, column, rows._verdicts))
    places = _place_values(axes, list(dict.fromkeys(row.get(last, "") for row in rows)), last)
    is_joined = last not in ("algorithm", "algorithm.name")  # nothing lies between algorithms
    floor = -np.inf if column in _SIGNED else 0
    # A run on a mission can beat its reference.
    ceiling = max(1, *(row[column] or 0 for row in rows)) if column in _SHARES else np.inf
    heights = []
    for turn, (name, samples) in enumerate(lines.items()):
        values = sorted(samples, key=lambda value: places[value])
        x = np.array([places[value] for value in values])
        mean, margin = np.array([mean_interval(samples[v]) for v in values], dtype=float).T
        # Markers let the lines differ without colour, too.
        look: Any = {"marker": _MARKERS[turn % len(_MARKERS)], "markersize": 5, "fillstyle": "none"}
        if not is_joined:
            look["linestyle"] = "none"
        (line,) = axes.plot(x, mean, label=name, **line_style(turn) | look)
        band = np.clip([mean - margin, mean + margin], floor, ceiling)
        _shade(axes, x, band, line.get_color(), is_joined=is_joined)
        heights += [*mean, *band[0]]
    if np.isnan(heights).all():
        text = f"no {' or '.join(rows._verdicts)} run"
        axes.text(0.5, 0.5, text, ha="center", transform=axes.transAxes)
        axes.set_yticks([])
    else:
        highest = ceiling if column in _SHARES else np.nanmax(heights)
        _scale_y_axis(axes, np.nanmin(heights), highest, is_share=column in _SHARES)
    if column.endswith("bytes"):
        axes.yaxis.set_major_formatter(ticker.EngFormatter("B"))
    axes.set_ylabel(rows._study.axis_titles.get(column, column))


def _legend_entry(key: str, value: object) -> str:
    return label(f"{value}" if key == "algorithm" else f"{key.split('.')[-1]} {value}")


def _shade(axes: Axes, x: NDArray[Any], band: NDArray[Any], colour: Any, is_joined: bool) -> None:
    """Shade between the two rows of `band`. A point with no neighbour to join gets a bar."""
    alone = np.isfinite(band[0])
    if is_joined:
        axes.fill_between(x, *band, linewidth=0, color=colour, alpha=_SHADE)
        has_band = np.pad(alone, 1)
        alone &= ~(has_band[:-2] | has_band[2:])
    if alone.any():
        axes.vlines(x[alone], *band[:, alone], linewidth=6, color=colour, alpha=_SHADE)


def _scale_y_axis(axes: Axes, lowest: float, highest: float, *, is_share: bool) -> None:
    """Show shares as percentages, and widely spread values on a logarithmic scale."""
    if is_share:
        reach = max(0.04, highest - lowest)  # of the axis, without its margins
        axes.set_ylim(highest - 1.07 * reach, highest + 0.07 * reach)
        axes.yaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10], min_n_ticks=3))
        axes.yaxis.set_major_formatter(ticker.PercentFormatter(1, decimals=0))
    elif 0 < _LOG_Y_RATIO * lowest < highest:
        axes.set_yscale("log")
        if highest < 1000 * lowest:  # powers of ten alone would be too few ticks
            axes.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 3)))
        axes.yaxis.set_major_formatter(ticker.FuncFormatter(lambda y, _: f"{y:,.10g}"))
        axes.yaxis.set_minor_formatter(ticker.NullFormatter())


def _place_values(axes: Axes, values: Sequence[Any], key: str) -> dict[Any, float]:
    """Lay out the x axis, to scale for numbers and durations, and return each value's place."""
    are_texts = all(isinstance(value, str) for value in values)
    places: dict[Any, float] = {}
    with suppress(ValueError):
        if are_texts:
            places = {value: parse_duration(value) / MILLISECOND for value in values}
        elif not any(isinstance(value, bool) for value in values):
            places = {value: float(value) for value in values}
    axes.set_xlabel(f"{label(key)} (ms)" if places and are_texts else label(key))
    if places:
        _tick_numbers(axes, sorted(set(places.values())))
        return places
    names = [label(str(v).lower() if isinstance(v, bool) else str(v)) for v in values]
    axes.set_xticks(*_thinned(names), **_SLANTED if sum(map(len, names)) > 30 else {})
    axes.set_xlim(-0.5, len(values) - 0.5)
    return {value: at for at, value in enumerate(values)}


def _tick_numbers(axes: Axes, numbers: Sequence[float]) -> None:
    """Put a tick at each of these sorted numbers, and a label wherever there is room."""
    is_log = 0 < _LOG_X_RATIO * numbers[0] <= numbers[-1]
    if is_log:
        axes.set_xscale("log")
    spots = np.log(numbers) if is_log else np.array(numbers)
    names = [f"{number:.6g}" for number in numbers]
    letter_width = np.ptp(spots) / _LETTERS_ACROSS
    kept = [0]
    for at in range(1, len(numbers)):
        letters = 1 + len(names[at] + names[kept[-1]]) / 2  # half of each label, and a space
        if spots[at] - spots[kept[-1]] >= letter_width * letters:
            kept.append(at)
    axes.set_xticks([numbers[at] for at in kept], [names[at] for at in kept])
    axes.set_xticks(numbers, minor=True)
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    # A point that has no mean keeps its place.
    axes.update_datalim([(number, 1) for number in numbers], updatey=False)

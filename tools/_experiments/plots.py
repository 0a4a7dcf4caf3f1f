"""The figures of a sweep and of a comparison."""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import (
    EngFormatter,
    FuncFormatter,
    LogLocator,
    MaxNLocator,
    NullFormatter,
    PercentFormatter,
)

from allocsim.network._base import MILLISECOND, parse_duration
from allocsim.scenarios._common import byte_size, milliseconds
from allocsim.scenarios._judging import Record
from allocsim.scenarios._plots import COLOURS, label, line_style, saved_figure
from allocsim.tools._experiments.intervals import mean_interval
from allocsim.tools._experiments.results import GridRows
from allocsim.tools._experiments.rows import counted_value

_TITLE = "Share of optimal runs"
_MOST_LABELS = 40
_COLUMN_WIDTH = 3.4  # inches, in a journal of two columns
_LEGEND_ROW = 0.21  # inches
_LETTERS_ACROSS = 32  # that fit under a panel
_MARKERS = "osD^v<>x"
_TITLES = {
    "share_of_optimum": "Share of the optimum",
    "agreed_ms": "Time to agree (ms)",
    "settled_ms": "Time to settle (ms)",
    "settled_bytes": "Bytes until settled",
    "optimal_share": "Share of time optimal",
}
_MISSION_TITLES = _TITLES | {
    "value": "Value",
    "share_of_optimum": "Share of the reference",
    "optimal_share": "Share of time feasible",
    "done": "Tasks done",
    "missed": "Tasks missed",
    "wasted_visits": "Wasted visits",
    "makespan_s": "Makespan (s)",
    "distance": "Distance",
    "longest_distance": "Longest distance",
    "most_messages": "Most messages",
    "bytes": "Bytes",
}


def plot_shares(
    stem: Path, axes_values: Mapping[str, Sequence[str]], points: Sequence[Record]
) -> None:
    """With its interval over one key, or as a map over several."""
    *others, last = list(axes_values) or [""]
    across = [label(value) for value in axes_values.get(last, [""])]
    down = [
        ", ".join(map(label, each)) for each in itertools.product(*(axes_values[k] for k in others))
    ]
    shares = np.array([point["share"] for point in points]).reshape(len(down), len(across))
    size = (
        3.6 + 0.5 * min(max(len(across), 4), 24),
        2.2 + 0.3 * min(max(len(down), 3), _MOST_LABELS),
    )
    with saved_figure(stem, size) as figure:
        axes = figure.subplots()
        if others:
            image = axes.imshow(shares, cmap="cividis", vmin=0, vmax=1, aspect="auto")
            figure.colorbar(image, format=PercentFormatter(1))
            for (row, column), share in np.ndenumerate(shares) if shares.size <= 400 else ():
                colour = "black" if share > 0.5 else "white"
                axes.text(column, row, f"{share:.0%}", ha="center", va="center", color=colour)
            axes.set_yticks(*_some(down))
            axes.set(title=_TITLE, ylabel=", ".join(map(label, others)))
        else:
            reach = np.abs(
                [
                    [point[end] - point["share"] for point in points]
                    for end in ("share_low", "share_high")
                ]
            )
            axes.errorbar(
                range(len(across)), shares[0], reach, fmt="o-", capsize=3, color=COLOURS[0]
            )
            axes.yaxis.set_major_formatter(PercentFormatter(1))
            axes.set(title=f"{_TITLE}, with 95% intervals", ylim=(-0.04, 1.04))
        slanted = {"rotation": 30, "ha": "right"} if max(map(len, across)) > 6 else {}
        axes.set_xticks(*_some(across), **slanted)  # type: ignore[arg-type]
        axes.set_xlabel(label(last))


def _some(labels: Sequence[str]) -> tuple[range, Sequence[str]]:
    step = -(-len(labels) // _MOST_LABELS)
    return range(0, len(labels), step), labels[::step]


def plot_bars(stem: Path, rows: list[Record]) -> None:
    labels = [f"{label(row['algorithm'])}\n{row['problem']}" for row in rows]
    panels: tuple[tuple[str, str, Any], ...] = (
        ("share_of_optimum", "Share of the optimum", "{:.1%}".format),
        ("valid_settled_ms", "Time to settle", milliseconds),
        ("valid_messages", "Messages until then", "{:,.0f}".format),
        ("valid_bytes", "Bytes until then", byte_size),
    )
    with saved_figure(stem, (9, 0.9 + 0.45 * len(rows))) as figure:
        for axes, (key, title, shown) in zip(
            figure.subplots(1, 4, sharey=True), panels, strict=True
        ):
            values = [row[key] or 0 for row in rows]
            texts = ["no valid run" if row[key] is None else shown(row[key]) for row in rows]
            bars = axes.barh(range(len(rows)), values, height=0.6, color=COLOURS[0])
            axes.bar_label(bars, texts, padding=3)
            axes.set(
                title=title,
                xticks=[],
                xlim=(0, 1.5 * max(values) or 1),
                ylim=(len(rows) - 0.5, -0.5),
            )
            axes.set_yticks(range(len(rows)), labels)
            axes.spines["bottom"].set_visible(False)


def plot_columns(stem: Path, rows: GridRows, columns: Sequence[str]) -> None:
    """A panel for each column, one above the other."""
    with saved_figure(stem, (_COLUMN_WIDTH, 0.6 + 1.6 * len(columns))) as figure:
        panels = figure.subplots(len(columns), sharex=True, squeeze=False)[:, 0]
        for axes, column in zip(panels, columns, strict=True):
            plot_lines(axes, rows, column, has_legend=False).label_outer()
        if any(tick.get_rotation() for tick in panels[-1].get_xticklabels()):
            figure.set_figheight(figure.get_figheight() + 0.6)
        figure.align_ylabels()
        if len(rows.varied) > 1:
            lines, names = panels[0].get_legend_handles_labels()
            across = max(1, 40 // (6 + max(map(len, names))))
            figure.set_figheight(figure.get_figheight() + _LEGEND_ROW * -(-len(names) // across))
            figure.legend(
                lines,
                names,
                loc="outside upper center",
                ncols=across,
                handlelength=2.6,
                columnspacing=1,
            )


def plot_lines(axes: Axes, rows: GridRows, column: str, *, has_legend: bool) -> Axes:
    """The mean over the last varied key, with its 95% band. Lines differ without colour, too."""
    *others, last = rows.varied or [""]
    lines: dict[str, dict[Any, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        name = ", ".join(
            label(f"{row[k]}" if k == "algorithm" else f"{k.split('.')[-1]} {row[k]}")
            for k in others
        )
        lines[name][row.get(last, "")].append(counted_value(row, column, rows._verdicts))
    places = _place_values(axes, list(dict.fromkeys(row.get(last, "") for row in rows)), last)
    lows, is_share = [], column in ("share_of_optimum", "optimal_share", "is_settled")
    for turn, (name, samples) in enumerate(lines.items()):
        values = sorted(samples, key=places.__getitem__)
        x = [places[value] for value in values]
        mean, margin = np.array([mean_interval(samples[v]) for v in values], dtype=float).T
        look: Any = {"marker": _MARKERS[turn % len(_MARKERS)], "markersize": 5, "fillstyle": "none"}
        is_joined = last not in ("algorithm", "algorithm.name")  # nothing lies between algorithms
        look = line_style(turn) | look | ({} if is_joined else {"linestyle": "none"})
        (line,) = axes.plot(x, mean, label=name, **look)
        floor = -np.inf if column in ("value", "optimum") else 0  # all else is a time or a count
        band = np.clip([mean - margin, mean + margin], floor, 1 if is_share else np.inf)
        shade: Any = {"color": line.get_color(), "alpha": 0.22}
        if is_joined:
            axes.fill_between(x, *band, linewidth=0, **shade)
        # A band needs two neighbours, so a point by itself gets a bar.
        banded = np.pad(np.isfinite(margin), 1)
        alone = banded[1:-1] & ~((banded[:-2] | banded[2:]) & is_joined)
        if alone.any():
            axes.vlines(np.array(x)[alone], *band[:, alone], linewidth=6, **shade)
        lows += [*mean, *band[0]]
    if np.isnan(lows).all():
        axes.text(
            0.5, 0.5, f"no {' or '.join(rows._verdicts)} run", ha="center", transform=axes.transAxes
        )
        axes.set_yticks([])
    elif is_share:
        reach = max(0.04, 1 - np.nanmin([1, *lows]))
        axes.set_ylim(1 - 1.07 * reach, 1 + 0.07 * reach)
        axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], min_n_ticks=3))
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    elif 0 < 20 * np.nanmin([np.inf, *lows]) < np.nanmax([0, *lows]):
        axes.set_yscale("log")
        if np.nanmax(lows) < 1000 * np.nanmin(lows):
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{y:,.10g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
    if column.endswith("bytes"):
        axes.yaxis.set_major_formatter(EngFormatter("B"))
    axes.set_ylabel((_MISSION_TITLES if rows._is_mission else _TITLES).get(column, column))
    if has_legend and others:
        axes.legend()
    return axes


def _place_values(axes: Axes, values: Sequence[Any], key: str) -> dict[Any, float]:
    """Numbers and durations lie where they belong, and anything else is evenly spaced."""
    title = label(key)
    try:
        if any(isinstance(value, bool) for value in values):
            raise ValueError
        if all(isinstance(value, str) for value in values):
            places, title = {v: parse_duration(v) / MILLISECOND for v in values}, f"{title} (ms)"
        else:
            places = {value: float(value) for value in values}
    except ValueError:
        names = [label(str(v).lower() if isinstance(v, bool) else str(v)) for v in values]
        slanted: Any = {"rotation": 30, "ha": "right"} if sum(map(len, names)) > 30 else {}
        axes.set_xticks(*_some(names), **slanted)
        axes.set_xlim(-0.5, len(values) - 0.5)
        places = {value: at for at, value in enumerate(values)}
    else:
        _tick_numbers(axes, sorted(set(places.values())))
    axes.set_xlabel(title)
    return places


def _tick_numbers(axes: Axes, numbers: Sequence[float]) -> None:
    """A tick at each, and a label wherever there is room."""
    is_log = 0 < 30 * numbers[0] <= numbers[-1]
    if is_log:
        axes.set_xscale("log")
    spots = np.log(numbers) if is_log else np.array(numbers)
    names, kept = [f"{number:.6g}" for number in numbers], [0]
    letter = np.ptp(spots) / _LETTERS_ACROSS
    for at in range(1, len(numbers)):
        if spots[at] - spots[kept[-1]] >= letter * (1 + len(names[at] + names[kept[-1]]) / 2):
            kept.append(at)
    axes.set_xticks([numbers[at] for at in kept], [names[at] for at in kept])
    axes.set_xticks(numbers, minor=True)
    axes.xaxis.set_minor_formatter(NullFormatter())
    # A point that has no mean keeps its place.
    axes.update_datalim([(number, 1) for number in numbers], updatey=False)

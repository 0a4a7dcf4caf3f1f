"""The figures of a sweep and of a comparison."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.ticker import PercentFormatter

from allocsim.scenarios._common import byte_size, milliseconds
from allocsim.scenarios._judging import Record
from allocsim.scenarios._plots import COLOURS, label, saved_figure

_TITLE = "Share of optimal runs"
_MOST_LABELS = 40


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


def plot_comparison(stem: Path, rows: list[Record]) -> None:
    labels = [f"{label(row['algorithm'])}\n{row['problem']}" for row in rows]
    panels: tuple[tuple[str, str, Any], ...] = (
        ("share_of_optimum", "Share of the optimum", "{:.1%}".format),
        ("settled_ms", "Time to settle", milliseconds),
        ("messages", "Messages until then", "{:,.0f}".format),
        ("bytes", "Bytes until then", byte_size),
    )
    with saved_figure(stem, (9, 0.9 + 0.45 * len(rows))) as figure:
        for axes, (key, title, shown) in zip(
            figure.subplots(1, 4, sharey=True), panels, strict=True
        ):
            values = [row[key] for row in rows]
            bars = axes.barh(range(len(rows)), values, height=0.6, color=COLOURS[0])
            axes.bar_label(bars, list(map(shown, values)), padding=3)
            axes.set(
                title=title,
                xticks=[],
                xlim=(0, 1.5 * max(values) or 1),
                ylim=(len(rows) - 0.5, -0.5),
            )
            axes.set_yticks(range(len(rows)), labels)
            axes.spines["bottom"].set_visible(False)

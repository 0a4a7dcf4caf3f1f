"""What the experiments return, and the means and 95% intervals that sum up their rows."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri, stdtrit  # scipy.stats takes a second to import

from allocsim.scenarios._common import InputError, nearest, quote
from allocsim.scenarios._judging import GOOD, Record
from allocsim.tools._experiments.rows import FIGURES
from allocsim.tools._experiments.study import Study, TableStudy

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UPPER_QUANTILE = 0.975
# What it took to reach an answer. A run that never reached one would only look quick and cheap.
_EFFORTS = ("agreed_ms", "settled_ms", "settled_period", "settled_sent", "settled_bytes")


class Rows(list[Record]):
    """A list of dicts, which `pandas.DataFrame` takes. What they amount to is in its attributes."""

    folder: Path | None = None
    """The folder that was written, or None."""


class GridRows(Rows):
    """The runs of a sweep or a comparison, each as a dict with the columns of results.csv."""

    summary: list[Record]
    """A row for each combination of the varied values, as in summary.csv or compare.json."""
    varied: list[str]
    """The varied keys. The last is the x axis of a plot, and the others tell its lines apart."""
    _study: Study = TableStudy()
    _verdicts: Sequence[str] = TableStudy.valid_verdicts  # of the runs whose efforts count

    def plot(self, column: str = "share_of_optimum", ax: "Axes | None" = None) -> "Axes":
        """Draw the mean of a column over the last varied key, with its 95% band.

        Args:
            column: Any column of numbers in the rows.
            ax: The matplotlib axes to draw on, or None for a new figure.

        Returns:
            The axes that were drawn on.

        Raises:
            InputError: If the rows have no such column of numbers.
        """
        from allocsim.scenarios._plots import axes_or_new
        from allocsim.tools._experiments.plots import plot_lines

        check_columns([column], self._study)
        axes = axes_or_new(ax)
        plot_lines(axes, self, column)
        if len(self.varied) > 1:
            axes.legend()
        return axes


def check_columns(columns: Iterable[str], study: Study) -> None:
    numbers = [key for key, kind in {**FIGURES, **study.own_figures}.items() if kind is not str]
    for column in columns:
        if column not in numbers:
            raise InputError(
                f"--plot: results.csv has no column of numbers {quote(column)}; "
                f"{nearest(column, numbers)}"
            )


def share_interval(hits: int, runs: int) -> tuple[float, float]:
    """Return Wilson's interval for a share, which stays sensible at 0 and at 100%."""
    z = float(ndtri(_UPPER_QUANTILE))
    centre = hits + z * z / 2
    reach = z * math.sqrt(hits * (runs - hits) / runs + z * z / 4)
    low = (centre - reach) / (runs + z * z) if hits else 0.0
    high = (centre + reach) / (runs + z * z) if hits < runs else 1.0
    return low, high


def mean_interval(values: Iterable[float | None]) -> tuple[float | None, float | None]:
    """Return the mean of the known values, and the half-width of Student's interval around it."""
    known = [float(value) for value in values if value is not None]
    if len(known) < 2:
        return next(iter(known), None), None
    margin = stdtrit(len(known) - 1, _UPPER_QUANTILE) * np.std(known, ddof=1) / np.sqrt(len(known))
    return float(np.mean(known)), float(margin)


def counted_value(row: Record, column: str, verdicts: Sequence[str]) -> float | None:
    """Return what a run adds to a column's mean. An effort counts only with one of `verdicts`."""
    return None if column in _EFFORTS and row["verdict"] not in verdicts else row[column]


def means(rows: list[Record], columns: Iterable[str]) -> Record:
    """Return the mean of each column and its 95% margin. Only good runs count for an effort."""
    found: Record = {}
    for key in columns:
        values = (counted_value(row, key, GOOD) for row in rows)
        found[key], found[f"{key}_margin"] = mean_interval(values)
    return found

"""What a sweep and a comparison return."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from allocsim.scenarios._common import InputError, nearest, quote
from allocsim.scenarios._judging import Record
from allocsim.tools._experiments.rows import FIGURES
from allocsim.tools._experiments.study import Study
from allocsim.tools._experiments.table_study import TableStudy

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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

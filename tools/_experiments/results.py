"""What an experiment returns."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from allocsim.scenarios._common import InputError, nearest, quote
from allocsim.scenarios._judging import Record
from allocsim.tools._experiments.rows import FIGURES, MISSION_FIGURES

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Rows(list[Record]):
    """A list of dicts, which `pandas.DataFrame` takes. What they amount to is in its attributes."""

    folder: Path | None = None


class GridRows(Rows):
    """A row for each run."""

    summary: list[Record]
    """A row for each point of the grid."""
    varied: list[str]
    """The varied keys. The last is the x axis of a plot, and the others tell its lines apart."""
    _is_mission = False
    # Those of the runs whose efforts count, in tables and plots alike.
    _verdicts: Sequence[str] = ("optimal", "suboptimal")

    def plot(self, column: str = "share_of_optimum", ax: "Axes | None" = None) -> "Axes":
        """The mean of any column of numbers, with its 95% band."""
        from allocsim.scenarios._plots import axes_or_new
        from allocsim.tools._experiments.plots import plot_lines

        check_columns([column], is_mission=self._is_mission)
        return plot_lines(axes_or_new(ax), self, column, has_legend=True)


def check_columns(columns: Iterable[str], *, is_mission: bool) -> None:
    figures = FIGURES | MISSION_FIGURES if is_mission else FIGURES
    numbers = [key for key, kind in figures.items() if kind is not str]
    for column in columns:
        if column not in numbers:
            raise InputError(
                f"--plot: results.csv has no column of numbers {quote(column)}; "
                f"{nearest(column, numbers)}"
            )

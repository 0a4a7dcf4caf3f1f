"""Runs as rows of figures: how a worker makes them, and the statistics that sum them up."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit  # scipy.stats takes a second to import

from allocsim.scenarios._common import InputError
from allocsim.scenarios._engines import choose_engine, simulate_seeds
from allocsim.scenarios._judging import GOOD, Record
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning import Plan, make_plan
from allocsim.scenarios._summary import Summary, summarise
from allocsim.tools._common import Requirements
from allocsim.tools._experiments.mission_study import MissionStudy
from allocsim.tools._experiments.study import FIGURES, Study, TableStudy

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_RUNS = 10_000_000

_UPPER_QUANTILE = 0.975
# What it took to reach an answer. A run that never reached one would only look quick and cheap.
_EFFORTS = ("agreed_ms", "settled_ms", "settled_period", "settled_sent", "settled_bytes")


def study_of(scenario: Scenario) -> Study:
    return TableStudy() if scenario.settings.mission is None else MissionStudy()


class Method(NamedTuple):
    """How runs are made, and what they are held to."""

    engine: str = "auto"
    requirements: Requirements = Requirements()
    also_kept: tuple[str, ...] = ()  # the keys of a summary that a row has beside its figures

    @classmethod
    def of(cls, engine: str, require: Iterable[str] | None) -> "Method":
        return cls(engine, Requirements.parse(require))

    def checked_plan(self, scenario: Scenario) -> Plan:
        """Plan a run, or raise InputError if the engine or a requirement does not suit it."""
        plan = make_plan(scenario)
        choose_engine(plan, self.engine)
        self.requirements.check(plan)
        return plan

    def run(self, scenario: Scenario) -> Record:
        return self.run_seeds([scenario])[0]

    def run_seeds(self, scenarios: Sequence[Scenario]) -> list[Record]:
        """Run scenarios that differ only in their seeds. Whatever happens, each gives a row."""
        try:
            finals = simulate_seeds([make_plan(each) for each in scenarios], self.engine)
            return [self._row(summarise(final), study_of(scenarios[0])) for final in finals]
        except Exception as error:
            if len(scenarios) > 1:  # perhaps only one of them is to blame
                return [self.run(scenario) for scenario in scenarios]
            return [error_row(f"{type(error).__name__}: {error}")]

    def _row(self, summary: Summary, study: Study) -> Record:
        """Flatten a run's summary into the columns of results.csv."""
        settled, is_valid = summary["settled"], summary["verdict"] in study.valid_verdicts
        known = summary | summary["messages"] | summary["over_time"]
        known |= {
            "settled_ms": settled["time_ms"],
            "agreed_ms": settled["agreed_ms"],
            "share_of_optimum": _share_of_optimum(summary, study),
            "settled_sent": settled["sent"],
            "settled_bytes": settled["bytes"],
            "is_settled": int(summary["verdict"] in GOOD or (is_valid and summary["is_settled"])),
            "unmet": "; ".join(self.requirements.unmet(summary)) or None,
        }
        row = {key: known.get(key) for key in (*FIGURES, *self.also_kept)}
        return row | study.figures_in(summary)


class Job(NamedTuple):
    """Runs of one scenario, with all its inputs."""

    scenario: Scenario
    seeds: Mapping[int, int]  # by the number of each run
    method: Method

    def run(self) -> dict[int, Record]:
        """Return the row of each run, by its number."""
        seeded = [self.scenario.with_settings("--seeds", {"seed": s}) for s in self.seeds.values()]
        return dict(zip(self.seeds, self.method.run_seeds(seeded), strict=True))


def jobs_of(
    scenario: Scenario, seeds: Iterable[tuple[int, int]], method: Method, size: int
) -> Iterator[Job]:
    """Bundle pairs of a run's number and its seed into jobs of up to `size` runs."""
    waiting = iter(seeds)
    while batch := dict(itertools.islice(waiting, size)):
        yield Job(scenario, batch, method)


def error_row(reason: str) -> Record:
    return dict.fromkeys(FIGURES) | {"verdict": "error", "error": reason}


def check_runs(count: int, what: str) -> None:
    if count > MOST_RUNS:
        raise InputError(f"{count:,} {what} are over the limit of {MOST_RUNS:,}; use fewer")


def _share_of_optimum(summary: Summary, study: Study) -> float:
    if summary["verdict"] == "invalid":  # it could look good by breaking the rules
        return 0.0
    return study.share(summary["value"], summary["optimum"])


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

        self._study.check_columns([column])
        axes = axes_or_new(ax)
        plot_lines(axes, self, column)
        if len(self.varied) > 1:
            axes.legend()
        return axes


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

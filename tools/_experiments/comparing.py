"""Several algorithms at every point of a grid, on the same problems and the same luck."""

import itertools
import json
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from allocsim.agents._algorithms import BUILT_IN
from allocsim.agents._protocol import Algorithm
from allocsim.scenarios._common import AlgorithmError, InputError
from allocsim.scenarios._judging import GOOD, Record
from allocsim.scenarios._loading import Override
from allocsim.scenarios._planning import Plan, make_plan
from allocsim.scenarios._runs import execute
from allocsim.tools._common import Monitor
from allocsim.tools._experiments.grid import Point, SweepGrid
from allocsim.tools._experiments.rows import GridRows, counted_value, mean_interval, means, study_of
from allocsim.tools._experiments.study import Study
from allocsim.tools._experiments.sweeping import run_grid
from allocsim.tools._experiments.workers import Runner

ALGORITHM = "algorithm"
_COMPARED = ("share_of_optimum", "agreed_ms", "settled_bytes")
_MEDIANS = {  # each key of the summary, and the column that it is the median of
    "agreed_ms": "agreed_ms",
    "settled_ms": "settled_ms",
    "messages": "settled_sent",
    "bytes": "settled_bytes",
}


@dataclass
class ComparisonGrid(SweepGrid):
    """A grid whose last axis is the algorithm, and whose seeds count up from the scenario's.

    With no `algorithms`, it has the scenario's own and each built-in one that takes every point.
    """

    algorithms: Sequence[str | type[Algorithm]] = ()
    is_paired: bool = field(default=True, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._first_seed = self.points[0].scenario.settings.seed

    def _plan_points(self) -> list[Point]:
        if self.axes.keys() & {ALGORITHM, "algorithm.name"}:
            raise InputError("--vary: name the algorithms with --algorithms")
        combinations = list(itertools.product(*self.axes.values()))
        plans = self._plans_by_algorithm(combinations)
        self.axes[ALGORITHM] = list(plans)
        self._check_size()
        points = []
        for texts, *rivals in zip(combinations, *plans.values(), strict=True):
            equally_long = study_of(rivals[0].scenario).with_equal_lengths(rivals)
            for name, plan in zip(plans, equally_long, strict=True):
                points.append(self._point((*texts, name), plan))
        return points

    def _plans_by_algorithm(self, combinations: list[tuple[str, ...]]) -> dict[str, list[Plan]]:
        """Return a plan for each combination of values, by the name of each algorithm."""
        own = self.base.settings.algorithm.name
        keeps_own = not self.algorithms and own not in study_of(self.base).must_be_named
        plans, refusals = {}, {}
        for choice in dict.fromkeys(self.algorithms or [*BUILT_IN, own]):
            naming = Override(("algorithm", "name"), choice, "--algorithms")
            overrides = [] if keeps_own and choice == own else [naming]
            try:
                planned = [self._plan_at(texts, *overrides) for texts in combinations]
            except InputError as error:
                if self.algorithms or choice not in BUILT_IN:
                    raise
                refusals[choice] = error
            else:
                plans[planned[0].settings.algorithm.name] = planned
        if not plans:
            raise refusals[own]
        for name, refusal in refusals.items():
            reason = str(refusal).replace("--algorithms: ", "").split(";")[0]
            self.notes[f"{name} is left out: {reason}."] = None
        return plans

    def check_row(self, run: int, row: Record) -> None:
        """Raise a run's error. The run is made again, since no traceback travels in a row."""
        if not row["error"]:
            return
        point, seed = self.point(run), self.seed(run)
        again = f"to repeat it, use `allocsim run --algorithm {point.texts[-1]} --seed {seed}`"
        if row["error"].startswith(("AlgorithmError", "InputError")):
            try:
                execute(make_plan(point.scenario.with_settings("--seeds", {"seed": seed})))
            except AlgorithmError as error:
                raise AlgorithmError(f"{error}; {again}") from error.__cause__
        raise AlgorithmError(f"{row['error']}; {again}")


def run_comparison(
    grid: ComparisonGrid, run_all: Runner, folder: Path | None, monitor: Monitor
) -> GridRows:
    comparison = run_grid(grid, run_all, folder, monitor, grid.study.valid_verdicts)
    *varied, _ = grid.axes
    comparison.varied = [ALGORITHM, *varied]
    comparison.summary = []
    for point, rows in zip(grid.points, grid.by_point(comparison), strict=True):
        if point.texts[-1] == grid.axes[ALGORITHM][0]:
            baseline = rows
        comparison.summary.append(_summarise(point, rows, baseline, grid.study))
    if folder is not None:
        text = json.dumps(comparison.summary, indent=2)
        (folder / "compare.json").write_text(f"{text}\n", encoding="utf-8")
        (folder / "compare.png").unlink(missing_ok=True)
        with monitor.drawing("the plot"):
            from allocsim.tools._experiments.plots import plot_bars, plot_columns

            if varied or grid.plotted:
                plot_columns(folder / "compare", comparison, grid.plotted or _COMPARED)
            else:
                plot_bars(folder / "compare", comparison.summary)
    return comparison


def _summarise(point: Point, rows: list[Record], baseline: list[Record], study: Study) -> Record:
    """Sum up one algorithm's runs at a point. `baseline` has the first algorithm's runs there."""
    valid = [row for row in rows if row["verdict"] in study.valid_verdicts]
    summary = point.settings | {
        "problem": point.limits,
        "runs": len(rows),
        "optimal_runs": sum(row["verdict"] in GOOD for row in rows),
        "valid_runs": len(valid),
        "settled_runs": sum(row["is_settled"] for row in rows),
        "share_of_optimum": statistics.fmean(row["share_of_optimum"] for row in rows),
    }
    for key, column in _MEDIANS.items():
        summary[key] = statistics.median(row[column] for row in rows)
        summary[f"valid_{key}"] = statistics.median(r[column] for r in valid) if valid else None
    summary |= _differences(rows, baseline, _COMPARED, study.valid_verdicts)
    summary |= means(rows, study.averaged)
    summary |= _differences(rows, baseline, study.compared, study.valid_verdicts)
    return summary | {"digests": [row["digest"] for row in rows]}


def _differences(
    rows: list[Record], baseline: list[Record], columns: Iterable[str], valid: Sequence[str]
) -> Record:
    """Return each column's mean difference from the baseline, seed by seed, and its 95% margin."""
    found: Record = {}
    for key in columns:
        own = [counted_value(row, key, valid) for row in rows]
        base = [counted_value(row, key, valid) for row in baseline]
        gaps = (a - b for a, b in zip(own, base, strict=True) if a is not None and b is not None)
        found[f"{key}_difference"], found[f"{key}_difference_margin"] = mean_interval(gaps)
    return found

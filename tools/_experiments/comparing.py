"""Several algorithms at every point of a grid, on the same problems and the same luck."""

import itertools
import json
import statistics
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

from allocsim.agents._algorithms import BUILT_IN
from allocsim.agents._protocol import Algorithm
from allocsim.network._base import format_duration
from allocsim.scenarios._common import AlgorithmError, InputError
from allocsim.scenarios._judging import GOOD, Record
from allocsim.scenarios._loading import Override, Scenario
from allocsim.scenarios._planning import Plan, make_plan
from allocsim.scenarios._runs import execute
from allocsim.tools._common import Monitor
from allocsim.tools._experiments.grid import Axis, Point, SweepGrid
from allocsim.tools._experiments.intervals import mean_interval
from allocsim.tools._experiments.results import GridRows
from allocsim.tools._experiments.rows import VALID, Method, counted_value
from allocsim.tools._experiments.sweeping import by_point, mission_means, run_grid
from allocsim.tools._experiments.workers import Runner

ALGORITHM = "algorithm"
COMPARED = ("share_of_optimum", "agreed_ms", "settled_bytes")
MISSION_COMPARED = ("value", "wasted_visits", "makespan_s", "distance")

Choice = str | type[Algorithm]


class ComparisonGrid(SweepGrid):
    """Its last axis is the algorithm. Seeds count up from the scenario's."""

    def __init__(
        self,
        base: Scenario,
        algorithms: Sequence[Choice],
        varied: Iterable[Axis],
        seeds: int,
        method: Method,
    ) -> None:
        """With no algorithms: the scenario's own, and each built-in one that takes every point."""
        self._asked = algorithms
        super().__init__(base, varied, seeds, method, is_paired=True)
        self._first_seed = self.points[0].scenario.settings.seed

    def _plan_points(self) -> list[Point]:
        if self.axes.keys() & {ALGORITHM, "algorithm.name"}:
            raise InputError("--vary: name the algorithms with --algorithms")
        combinations = list(itertools.product(*self.axes.values()))
        own, refusals = self.base.settings.algorithm.name, {}
        plans: dict[str, list[Plan]] = {}
        for choice in dict.fromkeys(self._asked or [*BUILT_IN, own]):
            # A mission that names no algorithm has a default of its own, so `own` must be named.
            is_default = "mission" in self.base.raw and choice in BUILT_IN
            is_own = choice == own and not (self._asked or is_default)
            named = [] if is_own else [Override(("algorithm", "name"), choice, "--algorithms")]
            try:
                planned = [self._plan_at(texts, *named) for texts in combinations]
            except InputError as error:
                if self._asked or choice not in BUILT_IN:
                    raise
                refusals[choice] = error
            else:
                plans[planned[0].settings.algorithm.name] = planned
        if not plans:
            raise refusals[own]
        for name, refusal in refusals.items():
            reason = str(refusal).replace("--algorithms: ", "").split(";")[0]
            self.notes[f"{name} is left out: {reason}."] = None
        self.axes[ALGORITHM] = list(plans)
        self._check_size()
        return [
            self._point((*texts, name), plan)
            for texts, *rivals in zip(combinations, *plans.values(), strict=True)
            for name, plan in zip(plans, _for_the_same_time(rivals), strict=True)
        ]


def _for_the_same_time(plans: Sequence[Plan]) -> Sequence[Plan]:
    """Where time matters, all get as much as the longest run, and so meet the same faults."""
    first = plans[0]
    if first.mission:  # it outlasts its faults, and ends when its work does
        return plans
    if not first.timing.has_resets or not (
        first.faults or first.estimate != "exact" or first.topology.changing
    ):
        return plans
    moments = {time for fault in first.faults for time in (fault.at, fault.until) if time}
    duration = 0
    while len({plan.timing.end for plan in plans}) > 1:
        ends = [plan.timing.end for plan in plans]
        if duration and not any(min(ends) <= time < max(ends) for time in moments):
            break
        # Runs last whole periods, so one may still end just short of a fault that another meets.
        longest = max(plan.timing.periods * plan.timing.period_time for plan in plans)
        duration = duration + max(p.timing.period_time for p in plans) if duration else longest
        settings = {"duration": format_duration(duration)}
        plans = [make_plan(plan.scenario.with_settings("compare", settings)) for plan in plans]
    return plans


def run_comparison(
    grid: ComparisonGrid,
    run_all: Runner,
    folder: Path | None,
    columns: Sequence[str],
    monitor: Monitor,
) -> GridRows:
    comparison = run_grid(grid, run_all, folder, monitor, partial(_raise_error, grid))
    *varied, _ = comparison.varied
    comparison.varied = [ALGORITHM, *varied]
    groups, count = list(by_point(grid, comparison)), len(grid.axes[ALGORITHM])
    comparison.summary = [
        grid.settings(point) | _summarise(point, rows, groups[at - at % count][1])
        for at, (point, rows) in enumerate(groups)
    ]
    if folder is not None:
        text = json.dumps(comparison.summary, indent=2)
        (folder / "compare.json").write_text(f"{text}\n", encoding="utf-8")
        (folder / "compare.png").unlink(missing_ok=True)
        with monitor.drawing("the plot"):
            from allocsim.tools._experiments.plots import plot_bars, plot_columns

            columns = columns or grid.mission_columns
            if varied or columns:
                plot_columns(folder / "compare", comparison, columns or COMPARED)
            else:
                plot_bars(folder / "compare", comparison.summary)
    return comparison


def _raise_error(grid: ComparisonGrid, run: int, row: Record) -> None:
    """The run is made again here, since a traceback does not travel in a row."""
    if not row["error"]:
        return
    point, seed = grid.point(run), grid.seed(run)
    again = f"to repeat it, use `allocsim run --algorithm {point.texts[-1]} --seed {seed}`"
    if row["error"].startswith(("AlgorithmError", "InputError")):
        try:
            execute(make_plan(point.scenario.with_settings("--seeds", {"seed": seed})))
        except AlgorithmError as error:
            raise AlgorithmError(f"{error}; {again}") from error.__cause__
    raise AlgorithmError(f"{row['error']}; {again}")


def _summarise(point: Point, rows: list[Record], first_algorithms: list[Record]) -> Record:
    valid = [row for row in rows if row["verdict"] in VALID]
    summary = {
        "problem": point.limits,
        "runs": len(rows),
        "optimal_runs": sum(row["verdict"] in GOOD for row in rows),
        "valid_runs": len(valid),
        "settled_runs": sum(row["is_settled"] for row in rows),
        "share_of_optimum": statistics.fmean(row["share_of_optimum"] for row in rows),
    }
    medians = {"messages": "settled_sent", "bytes": "settled_bytes"}
    for key in ("agreed_ms", "settled_ms", *medians):
        column = medians.get(key, key)
        summary[key] = _median(rows, column)  # released programs count on a number here
        summary[f"valid_{key}"] = _median(valid, column)
    for key in COMPARED:
        own, first = ([counted_value(r, key, VALID) for r in of] for of in (rows, first_algorithms))
        pairs = zip(own, first, strict=True)
        difference = mean_interval(a - b for a, b in pairs if a is not None and b is not None)
        summary[f"{key}_difference"], summary[f"{key}_difference_margin"] = difference
    if means := mission_means(rows):
        summary |= means
        for key in MISSION_COMPARED:
            changes = (a[key] - b[key] for a, b in zip(rows, first_algorithms, strict=True))
            summary[f"{key}_difference"], summary[f"{key}_difference_margin"] = mean_interval(
                changes
            )
    return summary | {"digests": [row["digest"] for row in rows]}


def _median(rows: list[Record], column: str) -> float | None:
    return statistics.median(row[column] for row in rows) if rows else None

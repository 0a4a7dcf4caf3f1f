"""Runs a grid, and sums up each point of a sweep."""

import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path

from allocsim.scenarios._common import counted, write_csv
from allocsim.scenarios._judging import GOOD, Record
from allocsim.tools._common import Monitor
from allocsim.tools._experiments.grid import SweepGrid
from allocsim.tools._experiments.intervals import mean_interval, share_interval
from allocsim.tools._experiments.results import GridRows
from allocsim.tools._experiments.rows import counted_value
from allocsim.tools._experiments.sweep_folder import open_results
from allocsim.tools._experiments.workers import Runner

_MOST_NOTES = 5
_AVERAGED = (
    *("value", "settled_ms", "bytes", "agreed_ms"),
    *("share_of_optimum", "optimal_share", "shared_ms", "unclaimed_ms"),
)


def run_sweep(grid: SweepGrid, run_all: Runner, folder: Path | None, monitor: Monitor) -> GridRows:
    sweep = run_grid(grid, run_all, folder, monitor, [grid.study.good_verdict])
    sweep.summary = [
        point.settings | _summarise(rows) | means(rows, grid.study.averaged)
        for point, rows in zip(grid.points, grid.by_point(sweep), strict=True)
    ]
    if folder is not None:
        points = grid.as_typed(sweep.summary)
        write_csv(folder / "summary.csv", list(points[0]), [list(p.values()) for p in points])
        (folder / "sweep.png").unlink(missing_ok=True)
        with monitor.drawing("the plot"):
            from allocsim.tools._experiments.plots import plot_columns, plot_shares

            if grid.plotted:
                plot_columns(folder / "sweep", sweep, grid.plotted)
            else:
                plot_shares(folder / "sweep", grid.axes, points)
    return sweep


def run_grid(
    grid: SweepGrid, run_all: Runner, folder: Path | None, monitor: Monitor, timed: Sequence[str]
) -> GridRows:
    """Make the runs that the folder lacks. Plots count the efforts of the `timed` verdicts."""
    with open_results(folder, grid, monitor.warn) as results:
        monitor.warn_of(itertools.islice(grid.notes, _MOST_NOTES))
        if len(grid.notes) > _MOST_NOTES:
            more = counted(len(grid.notes) - _MOST_NOTES, "more warning")
            monitor.warn(f"{more}; `allocsim check` shows those of one point")
        if results.done:
            monitor.warn(f"{len(results.done):,} of {grid.runs:,} runs are done", "resuming")
        if results.outdated:
            runs = counted(len(results.outdated), "run")
            monitor.warn(
                f"repeating {runs} of an earlier release, to fill the newer columns", "resuming"
            )
        try:
            for run, row in run_all(grid.jobs(results.done.keys() - results.outdated)):
                grid.check_row(run, row)
                results.add(run, row)
                monitor.progress((len(results.done) - len(results.outdated)) / grid.runs)
        finally:  # a repeated run has two lines until now
            results.rewrite()
    rows = GridRows(
        {"run": run, **grid.point(run).settings, "seed": grid.seed(run), **results.done[run]}
        for run in range(grid.runs)
    )
    rows.folder = folder
    rows.varied = list(grid.axes)
    rows._study = grid.study
    rows._verdicts = timed
    return rows


def _summarise(rows: list[Record]) -> Record:
    optimal = sum(row["verdict"] in GOOD for row in rows)
    share_low, share_high = share_interval(optimal, len(rows))
    return {
        "runs": len(rows),
        "errors": sum(row["verdict"] == "error" for row in rows),
        "optimal": optimal,
        "share": optimal / len(rows),
        "share_low": share_low,
        "share_high": share_high,
        **means(rows, _AVERAGED),
        "unmet": sum(row["unmet"] is not None for row in rows),
    }


def means(rows: list[Record], columns: Iterable[str]) -> Record:
    """Return the mean of each column and its 95% margin. Only good runs count for an effort."""
    found: Record = {}
    for key in columns:
        values = (counted_value(row, key, GOOD) for row in rows)
        found[key], found[f"{key}_margin"] = mean_interval(values)
    return found

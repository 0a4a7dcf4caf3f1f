"""A grid over any scenario keys, times seeds."""

import itertools
from pathlib import Path

from allocsim.scenarios._common import write_csv
from allocsim.scenarios._judging import Record
from allocsim.tools._common import Monitor
from allocsim.tools._experiments.grid import SweepGrid
from allocsim.tools._experiments.intervals import mean_interval, share_interval
from allocsim.tools._experiments.rows import Rows
from allocsim.tools._experiments.sweep_folder import open_results
from allocsim.tools._experiments.workers import Runner

_MOST_NOTES = 5


class Sweep(Rows):
    """A row for each run."""

    summary: list[Record]
    """A row for each point of the grid."""


def run_sweep(grid: SweepGrid, run_all: Runner, folder: Path | None, monitor: Monitor) -> Sweep:
    with open_results(folder, grid, monitor.warn) as results:
        monitor.warn_of(itertools.islice(grid.notes, _MOST_NOTES))
        if results.done:
            monitor.warn(f"{len(results.done):,} of {grid.runs:,} runs are done", "resuming")
        for run, figures in run_all(grid.jobs(set(results.done))):
            results.add(run, figures)
            monitor.progress(len(results.done) / grid.runs)
        results.rewrite()

    sweep = Sweep(
        {"run": run, **grid.settings(grid.point(run)), "seed": grid.seed(run), **results.done[run]}
        for run in range(grid.runs)
    )
    sweep.summary = [
        grid.settings(point) | _summarise(sweep[at * grid.seeds : (at + 1) * grid.seeds])
        for at, point in enumerate(grid.points)
    ]
    if folder is not None:
        sweep.folder, points = folder, as_typed(grid, sweep.summary)
        write_csv(folder / "summary.csv", list(points[0]), [list(p.values()) for p in points])
        (folder / "sweep.png").unlink(missing_ok=True)
        with monitor.drawing("the plot"):
            from allocsim.tools._experiments.plots import plot_shares

            plot_shares(folder / "sweep", grid.axes, points)
    return sweep


def as_typed(grid: SweepGrid, summary: list[Record]) -> list[Record]:
    """With the varied values as the user wrote them."""
    return [
        row | dict(zip(grid.axes, point, strict=True))
        for row, point in zip(summary, grid.points, strict=True)
    ]


def _summarise(rows: list[Record]) -> Record:
    optimal = [row for row in rows if row["verdict"] == "optimal"]
    ended = [row for row in rows if row["verdict"] != "error"]
    point: Record = {"runs": len(rows), "errors": len(rows) - len(ended), "optimal": len(optimal)}
    point["share"] = len(optimal) / len(rows)
    point["share_low"], point["share_high"] = share_interval(len(optimal), len(rows))
    for key, among in (("value", ended), ("settled_ms", optimal), ("bytes", ended)):
        point[key], point[f"{key}_margin"] = mean_interval([float(row[key]) for row in among])
    return point

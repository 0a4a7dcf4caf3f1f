"""A grid over any scenario keys, times seeds."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from allocsim.scenarios._common import counted, write_csv
from allocsim.scenarios._judging import GOOD, Record
from allocsim.tools._common import Monitor
from allocsim.tools._experiments.grid import Point, SweepGrid
from allocsim.tools._experiments.intervals import mean_interval, share_interval
from allocsim.tools._experiments.results import GridRows
from allocsim.tools._experiments.rows import MISSION_FIGURES, counted_value
from allocsim.tools._experiments.sweep_folder import open_results
from allocsim.tools._experiments.workers import Runner

_MOST_NOTES = 5
_TIMED = ("optimal",)  # summary.csv has meant these by settled_ms since the first release
_LATER_MEANS = ("agreed_ms", "share_of_optimum", "optimal_share", "shared_ms", "unclaimed_ms")


def run_grid(
    grid: SweepGrid,
    run_all: Runner,
    folder: Path | None,
    monitor: Monitor,
    check: Callable[[int, Record], None] = lambda *_: None,
) -> GridRows:
    """`check` may refuse a row by raising."""
    with open_results(folder, grid, monitor.warn) as results:
        monitor.warn_of(itertools.islice(grid.notes, _MOST_NOTES))
        if (more := len(grid.notes) - _MOST_NOTES) > 0:
            monitor.warn(
                f"{counted(more, 'more warning')}; `allocsim check` shows those of one point"
            )
        if results.done:
            monitor.warn(f"{len(results.done):,} of {grid.runs:,} runs are done", "resuming")
        if results.short:
            monitor.warn(
                f"repeating {counted(len(results.short), 'run')} of an earlier release, "
                "to fill the newer columns",
                "resuming",
            )
        try:
            for run, figures in run_all(grid.jobs(results.done.keys() - results.short)):
                check(run, figures)
                results.add(run, figures)
                monitor.progress((len(results.done) - len(results.short)) / grid.runs)
        finally:  # a repeated run has two lines until now
            results.rewrite()
    rows = GridRows(
        {"run": run, **grid.settings(grid.point(run)), "seed": grid.seed(run), **results.done[run]}
        for run in range(grid.runs)
    )
    rows.folder, rows.varied = folder, list(grid.axes)
    if grid.is_mission:
        rows._is_mission, rows._verdicts = True, ("feasible",)
    return rows


def by_point(grid: SweepGrid, rows: GridRows) -> Iterator[tuple[Point, list[Record]]]:
    for at, point in enumerate(grid.points):
        yield point, rows[at * grid.seeds : (at + 1) * grid.seeds]


def run_sweep(
    grid: SweepGrid, run_all: Runner, folder: Path | None, columns: Sequence[str], monitor: Monitor
) -> GridRows:
    sweep = run_grid(grid, run_all, folder, monitor)
    sweep._verdicts = sweep._verdicts if grid.is_mission else _TIMED
    sweep.summary = [grid.settings(point) | _summarise(own) for point, own in by_point(grid, sweep)]
    if folder is not None:
        points = as_typed(grid, sweep.summary)
        write_csv(folder / "summary.csv", list(points[0]), [list(p.values()) for p in points])
        (folder / "sweep.png").unlink(missing_ok=True)
        with monitor.drawing("the plot"):
            from allocsim.tools._experiments.plots import plot_columns, plot_shares

            if columns := columns or grid.mission_columns:
                plot_columns(folder / "sweep", sweep, columns)
            else:
                plot_shares(folder / "sweep", grid.axes, points)
    return sweep


def as_typed(grid: SweepGrid, summary: list[Record]) -> list[Record]:
    """With the varied values as the user wrote them."""
    return [
        row | dict(zip(grid.axes, point.texts, strict=True))
        for row, point in zip(summary, grid.points, strict=True)
    ]


def _summarise(rows: list[Record]) -> Record:
    optimal = [row for row in rows if row["verdict"] in GOOD]
    errors = sum(row["verdict"] == "error" for row in rows)
    point: Record = {"runs": len(rows), "errors": errors, "optimal": len(optimal)}
    point["share"] = len(optimal) / len(rows)
    point["share_low"], point["share_high"] = share_interval(len(optimal), len(rows))
    for key in ("value", "settled_ms", "bytes", *_LATER_MEANS):
        values = (counted_value(row, key, GOOD) for row in rows)
        point[key], point[f"{key}_margin"] = mean_interval(values)
    return point | {"unmet": sum(row["unmet"] is not None for row in rows)} | mission_means(rows)


def mission_means(rows: list[Record]) -> Record:
    """Each with its 95% margin. The runs of a table have none."""
    means: Record = {}
    for key in ("value", *MISSION_FIGURES) if MISSION_FIGURES.keys() <= rows[0].keys() else ():
        means[key], means[f"{key}_margin"] = mean_interval(row[key] for row in rows)
    return means

"""`allocsim sweep` and `allocsim compare`, which each run a grid and print a table of it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from typer import Exit

from allocsim.scenarios._common import counted
from allocsim.scenarios._judging import GOOD, Record
from allocsim.scenarios._runs import SCENARIO, output_folder
from allocsim.tools._cli.output.terminal import (
    INTERRUPTED,
    command,
    monitored,
    own_algorithm_flags,
    say,
    show_json,
    table,
    warn,
)
from allocsim.tools._common import Monitor
from allocsim.tools._experiments import (
    ALGORITHM,
    RESULTS,
    Column,
    ComparisonGrid,
    GridRows,
    Runner,
    SweepGrid,
    open_workers,
    run_comparison,
    run_sweep,
)

_MOST_ROWS = 60


def show_sweep(
    grid: SweepGrid, workers: int | None, scheduler: str | None, out: Path | None, *, as_json: bool
) -> bool:
    """Run a sweep, print its points, and tell whether every run meets the requirements."""
    name = f"sweep-{grid.base.name}"
    with _resumable(name, workers, scheduler, out) as (run_all, folder, monitor):
        sweep = run_sweep(grid, run_all, folder, monitor)
    if as_json:
        show_json(grid.as_typed(sweep.summary))
    else:
        _show_points(grid, sweep, folder)
    failures = [row for row in sweep if row["unmet"] or (row["error"] and grid.method.requirements)]
    if failures:
        first = failures[0]["unmet"] or failures[0]["error"]
        warn(f"{len(failures):,} of {grid.runs:,} runs fail. In the first, {first}", "required")
        warn(_command_to_repeat(grid, failures[0], folder), "to repeat it")
    return not failures


def _show_points(grid: SweepGrid, sweep: GridRows, folder: Path) -> None:
    points = grid.as_typed(sweep.summary)
    _show_table(grid, grid.study.sweep_table, points[:_MOST_ROWS])
    plot = "sweep.png and " if (folder / "sweep.png").exists() else ""
    more = f", with all {len(points):,} points" if len(points) > _MOST_ROWS else ""
    say(f"{counted(grid.runs, 'run')} in {folder / RESULTS}. Also: {plot}summary.csv{more}.")
    errors = sum(point["errors"] for point in points)
    if errors:
        warn(f"{counted(errors, 'run')} raised an error; see the column error")
    bad = next((row for row in sweep if row["verdict"] not in GOOD), None)
    if bad:
        repeat = _command_to_repeat(grid, bad, folder)
        say(f"The first that is not {grid.study.good_verdict}: {repeat}")


def _command_to_repeat(grid: SweepGrid, row: Record, folder: Path) -> str:
    flags = own_algorithm_flags(grid.base)
    for key, text in zip(grid.axes, grid.point(row["run"]).texts, strict=True):
        flags += ["--set", f"{key}={text}"]
    return command("run", folder / SCENARIO, *flags, "--seed", row["seed"])


def show_comparison(
    grid: ComparisonGrid,
    workers: int | None,
    scheduler: str | None,
    out: Path | None,
    *,
    as_json: bool,
) -> None:
    name = f"compare-{grid.base.name}"
    with _resumable(name, workers, scheduler, out) as (run_all, folder, monitor):
        summary = run_comparison(grid, run_all, folder, monitor).summary
    if as_json:
        show_json(summary)
        return
    shown = grid.as_typed(summary)[:_MOST_ROWS]
    _show_table(grid, grid.study.comparison_table, shown, last_title="Algorithm")
    for note in grid.study.comparison_notes(summary, shown):
        say(note)
    say()
    first, *others = grid.axes[ALGORITHM]
    if others:
        say(f"Against {first}, seed by seed: the mean difference, with its 95% interval.")
        rivals = [row for row in shown if row[ALGORITHM] != first]
        _show_table(grid, grid.study.difference_table, rivals, last_title="Algorithm")
    has_figure = (folder / "compare.png").exists()
    figure = " The figure is compare.png and compare.pdf." if has_figure else ""
    more = f" compare.json has all {len(summary):,} rows." if len(summary) > _MOST_ROWS else ""
    say(f"{counted(grid.runs, 'run')} in {folder / RESULTS}.{figure}{more}")


@contextmanager
def _resumable(
    name: str, workers: int | None, scheduler: str | None, out: Path | None
) -> Iterator[tuple[Runner, Path, Monitor]]:
    """Give all that running a grid needs, and on Ctrl-C tell how to resume it."""
    with monitored("Running") as monitor, open_workers(workers, scheduler, warn) as run_all:
        folder = out or output_folder(None, name)
        try:
            yield run_all, folder, monitor
        except KeyboardInterrupt:
            advice = f"to resume, run this again with --out {folder}"
            warn(f"the finished rows are kept; {advice}", "interrupted")
            raise Exit(INTERRUPTED) from None


def _show_table(
    grid: SweepGrid, columns: Sequence[Column], rows: list[Record], last_title: str = ""
) -> None:
    """Print each row's varied values and these columns. `last_title` renames the last axis."""
    titles = list(grid.axes)
    if last_title:
        titles[-1] = last_title
    table(
        [*titles, *(column.title for column in columns)],
        [[row[key] for key in grid.axes] + [each.cell(row) for each in columns] for row in rows],
        right=[at for at, column in enumerate(columns, len(titles)) if column.is_figure],
    )
    say()

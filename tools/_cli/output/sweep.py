"""`allocsim sweep`."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from typer import Exit

from allocsim.scenarios._common import byte_size, counted, milliseconds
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
    RESULTS,
    GridRows,
    Runner,
    SweepGrid,
    as_typed,
    check_columns,
    open_workers,
    run_sweep,
)

_MOST_ROWS = 60
MISSION_TITLES = {
    "value": "Value",
    "missed": "Missed",
    "wasted_visits": "Wasted visits",
    "makespan_s": "Makespan (s)",
    "distance": "Distance",
}


@contextmanager
def resumable(
    name: str, workers: int | None, scheduler: str | None, out: Path | None
) -> Iterator[tuple[Runner, Path, Monitor]]:
    with monitored("Running") as monitor, open_workers(workers, scheduler, warn) as run_all:
        folder = out or output_folder(None, name)
        try:
            yield run_all, folder, monitor
        except KeyboardInterrupt:
            warn(
                f"the finished rows are kept; to resume, run this again with --out {folder}",
                "interrupted",
            )
            raise Exit(INTERRUPTED) from None


def show_sweep(
    grid: SweepGrid,
    workers: int | None,
    scheduler: str | None,
    out: Path | None,
    columns: Sequence[str],
    *,
    as_json: bool,
) -> bool:
    """True if every run meets the requirements."""
    check_columns(columns, is_mission=grid.is_mission)
    with resumable(f"sweep-{grid.base.name}", workers, scheduler, out) as (
        run_all,
        folder,
        monitor,
    ):
        sweep = run_sweep(grid, run_all, folder, columns, monitor)
    points = as_typed(grid, sweep.summary)
    if as_json:
        show_json(points)
    else:
        _show_points(grid, sweep, points, folder)
    failures = [row for row in sweep if row["unmet"] or (row["error"] and grid.method.requirements)]
    if failures:
        first = failures[0]["unmet"] or failures[0]["error"]
        warn(f"{len(failures):,} of {grid.runs:,} runs fail. In the first, {first}", "required")
        warn(_command_for(grid, failures[0], folder), "to repeat it")
    return not failures


def with_margin(
    mean: float | None, margin: float | None, shown: Callable[[float], str], plus: str = ""
) -> str:
    """The margin has two digits, and the mean none beyond them."""
    if mean is None:
        return ""
    if margin and margin > 1e-9 * abs(mean):  # less is the rounding error of equal numbers
        places = 1 - math.floor(math.log10(margin))
        mean, numbers = round(mean, places), [round(margin, places)]
    else:
        numbers = []
    texts = (shown(float(f"{n:.4g}")).replace(".0 ", " ") for n in (abs(mean), *numbers))
    return plus * (mean > 0) + "-" * (mean < 0) + " ± ".join(texts)


def _command_for(grid: SweepGrid, row: Record, folder: Path) -> str:
    settings = zip(grid.axes, grid.point(row["run"]).texts, strict=True)
    flags = [word for key, text in settings for word in ("--set", f"{key}={text}")]
    own = own_algorithm_flags(grid.base)
    return command("run", folder / SCENARIO, *own, *flags, "--seed", row["seed"])


def mission_cells(point: Record) -> Iterator[str]:
    for key in MISSION_TITLES:
        yield with_margin(point[key], point[f"{key}_margin"], "{:,g}".format)


def _mission_table(grid: SweepGrid, points: list[Record]) -> None:
    titles = (*grid.axes, "Feasible", *MISSION_TITLES.values())
    rows = [
        (
            *(point[key] for key in grid.axes),
            f"{point['optimal']}/{point['runs']}",
            *mission_cells(point),
        )
        for point in points[:_MOST_ROWS]
    ]
    table(titles, rows, right=range(len(grid.axes), len(titles)))


def _optimal_table(grid: SweepGrid, points: list[Record]) -> None:
    rows = [
        (
            *(point[key] for key in grid.axes),
            f"{point['optimal']}/{point['runs']}",
            f"{point['share_low']:.0%} to {point['share_high']:.0%}",
            *(
                with_margin(point[k], point[f"{k}_margin"], milliseconds)
                for k in ("agreed_ms", "settled_ms")
            ),
            "" if point["bytes"] is None else byte_size(point["bytes"]),
        )
        for point in points[:_MOST_ROWS]
    ]
    figures = range(len(grid.axes), len(grid.axes) + 5)
    table(
        (
            *grid.axes,
            "Optimal",
            "95% interval",
            "Agreed, if optimal",
            "Settled, if optimal",
            "Bytes",
        ),
        rows,
        right=figures,
    )


def _show_points(grid: SweepGrid, sweep: GridRows, points: list[Record], folder: Path) -> None:
    (_mission_table if grid.is_mission else _optimal_table)(grid, points)
    say()
    plot = "sweep.png and " * (folder / "sweep.png").exists()
    more = f", with all {len(points):,} points" if len(points) > _MOST_ROWS else ""
    say(f"{counted(grid.runs, 'run')} in {folder / RESULTS}. Also: {plot}summary.csv{more}.")
    if errors := sum(point["errors"] for point in points):
        warn(f"{counted(errors, 'run')} raised an error; see the column error")
    if row := next((row for row in sweep if row["verdict"] not in GOOD), None):
        good = "feasible" if grid.is_mission else "optimal"
        say(f"The first that is not {good}: {_command_for(grid, row, folder)}")

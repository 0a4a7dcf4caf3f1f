"""`allocsim sweep`."""

from collections.abc import Sequence
from pathlib import Path

from typer import Exit

from allocsim.scenarios._common import byte_size, counted, milliseconds
from allocsim.scenarios._judging import Record
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._runs import SCENARIO, output_folder
from allocsim.tools._cli.output.terminal import (
    INTERRUPTED,
    command,
    monitored,
    own_algorithm_flag,
    say,
    show_json,
    table,
    warn,
)
from allocsim.tools._experiments import (
    RESULTS,
    Axis,
    Sweep,
    SweepGrid,
    as_typed,
    open_workers,
    run_sweep,
)

_MOST_ROWS = 60


def show_sweep(
    scenario: Scenario,
    varied: Sequence[str],
    seeds: int,
    workers: int | None,
    scheduler: str | None,
    out: Path | None,
    *,
    as_json: bool,
) -> None:
    grid = SweepGrid(scenario, map(Axis.typed, varied), seeds)
    with monitored("Sweeping") as monitor, open_workers(workers, scheduler, warn) as run_all:
        folder = out or output_folder(None, f"sweep-{scenario.name}")
        try:
            sweep = run_sweep(grid, run_all, folder, monitor)
        except KeyboardInterrupt:
            warn(
                f"the finished rows are kept; to resume, run this again with --out {folder}",
                "interrupted",
            )
            raise Exit(INTERRUPTED) from None
    points = as_typed(grid, sweep.summary)
    if as_json:
        show_json(points)
    else:
        _show_points(grid, sweep, points, folder)


def _show_points(grid: SweepGrid, sweep: Sweep, points: list[Record], folder: Path) -> None:
    def settled(point: Record) -> str:
        if point["settled_ms"] is None:
            return ""
        margin = point["settled_ms_margin"]
        return milliseconds(float(f"{point['settled_ms']:.4g}")) + (
            f" ± {milliseconds(float(f'{margin:.2g}'))}" if margin else ""
        )

    rows = [
        (
            *(point[key] for key in grid.axes),
            f"{point['optimal']}/{point['runs']}",
            f"{point['share_low']:.0%} to {point['share_high']:.0%}",
            settled(point),
            "" if point["bytes"] is None else byte_size(point["bytes"]),
        )
        for point in points[:_MOST_ROWS]
    ]
    figures = range(len(grid.axes), len(grid.axes) + 4)
    table(
        (*grid.axes, "Optimal", "95% interval", "Settled, if optimal", "Bytes"), rows, right=figures
    )
    say()
    plot = "sweep.png and " * (folder / "sweep.png").exists()
    more = f", with all {len(points):,} points" if len(points) > _MOST_ROWS else ""
    say(f"{counted(grid.runs, 'run')} in {folder / RESULTS}. Also: {plot}summary.csv{more}.")
    if errors := sum(point["errors"] for point in points):
        warn(f"{counted(errors, 'run')} raised an error; see the column error")
    if row := next((row for row in sweep if row["verdict"] != "optimal"), None):
        settings = zip(grid.axes, grid.point(row["run"]), strict=True)
        flags = [word for key, text in settings for word in ("--set", f"{key}={text}")]
        own = own_algorithm_flag(str(grid.base.raw.get("algorithm", {}).get("name")))
        again = command("run", folder / SCENARIO, *own, *flags, "--seed", row["seed"])
        say(f"The first that is not optimal: {again}")

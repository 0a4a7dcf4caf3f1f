"""`allocsim sweep`: a grid over any scenario keys, times seeds."""

import itertools
import json
from collections.abc import Sequence
from pathlib import Path

from typer import Exit

from allocsim.scenarios._errors import counted
from allocsim.scenarios._folder import SCENARIO, claim_numbered_folder
from allocsim.scenarios._scenario import Scenario
from allocsim.scenarios._spreadsheets import write_csv
from allocsim.tools._many.grid import Grid
from allocsim.tools._many.intervals import mean_interval, share_interval
from allocsim.tools._many.ledger import Ledger, open_ledger
from allocsim.tools._many.outcome import Row
from allocsim.tools._many.workers import workers
from allocsim.tools._run import own_algorithm_flag
from allocsim.tools._terminal import (
    INTERRUPTED,
    command,
    drawing,
    milliseconds,
    progress,
    say,
    size,
    table,
    warn,
)

_MOST_NOTES, _MOST_ROWS = 5, 60


def sweep_scenario(
    scenario: Scenario,
    varied: Sequence[str],
    seeds: int,
    worker_count: int | None,
    scheduler: str | None,
    out: Path | None,
    *,
    as_json: bool,
) -> None:
    grid = Grid(scenario, varied, seeds)
    with workers(worker_count, scheduler) as run_all:
        folder = out or claim_numbered_folder(Path("runs"), f"sweep-{scenario.name}")
        with open_ledger(folder, grid) as ledger:
            for note in itertools.islice(grid.notes, _MOST_NOTES):
                warn(note)
            if done := ledger.done:
                warn(f"{len(done):,} of {grid.runs:,} runs are done", "resuming")
            try:
                with progress("Sweeping") as on_progress:
                    for count, (run, row) in enumerate(run_all(grid.jobs(done)), len(done) + 1):
                        ledger.add(run, row)
                        if on_progress:
                            on_progress(count / grid.runs)
            except KeyboardInterrupt:
                warn(
                    f"the finished rows are kept; to resume, run this again with --out {folder}",
                    "interrupted",
                )
                raise Exit(INTERRUPTED) from None
            ledger.rewrite()

    points = _summarise(grid, ledger)
    write_csv(folder / "summary.csv", list(points[0]), [list(point.values()) for point in points])
    with drawing("the plot"):
        from allocsim.tools._many.sweep_plot import plot_shares

        plot_shares(folder / "sweep", grid.axes, points)
    if as_json:
        print(json.dumps(points, indent=2))
    else:
        _show(grid, ledger, points)


def _summarise(grid: Grid, ledger: Ledger) -> list[Row]:
    points, all_rows = [], ledger.rows()
    for values in grid.points:
        rows = list(itertools.islice(all_rows, grid.seeds))
        optimal = [row for row in rows if row["verdict"] == "optimal"]
        ended = [row for row in rows if row["verdict"] != "error"]
        point: Row = dict(zip(grid.axes, values, strict=True))
        point |= {"runs": len(rows), "errors": len(rows) - len(ended), "optimal": len(optimal)}
        point["share"] = len(optimal) / len(rows)
        point["share_low"], point["share_high"] = share_interval(len(optimal), len(rows))
        for key, among in (("value", ended), ("settled_ms", optimal), ("bytes", ended)):
            point[key], point[f"{key}_margin"] = mean_interval([float(row[key]) for row in among])
        points.append(point)
    return points


def _show(grid: Grid, ledger: Ledger, points: list[Row]) -> None:
    def settled(point: Row) -> str:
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
            "" if point["bytes"] is None else size(point["bytes"]),
        )
        for point in points[:_MOST_ROWS]
    ]
    figures = range(len(grid.axes), len(grid.axes) + 4)
    table(
        (*grid.axes, "Optimal", "95% interval", "Settled, if optimal", "Bytes"), rows, right=figures
    )
    say()
    more = f", with all {len(points):,} points" if len(points) > _MOST_ROWS else ""
    say(f"{counted(grid.runs, 'run')} in {ledger.path}. Also: sweep.png and summary.csv{more}.")
    if errors := sum(point["errors"] for point in points):
        warn(f"{counted(errors, 'run')} raised an error; see the column error")
    if row := next((row for row in ledger.rows() if row["verdict"] != "optimal"), None):
        settings = zip(grid.axes, grid.point(int(row["run"])), strict=True)
        flags = [word for key, text in settings for word in ("--set", f"{key}={text}")]
        own = own_algorithm_flag(str(grid.base.raw.get("algorithm", {}).get("name")))
        again = command("run", ledger.path.with_name(SCENARIO), *own, *flags, "--seed", row["seed"])
        say(f"The first that is not optimal: {again}")

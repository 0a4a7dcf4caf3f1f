"""`allocsim compare`."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from allocsim.scenarios._common import byte_size, counted, milliseconds
from allocsim.scenarios._judging import Record
from allocsim.tools._cli.output.sweep import MISSION_TITLES, mission_cells, resumable, with_margin
from allocsim.tools._cli.output.terminal import say, show_json, table
from allocsim.tools._experiments import (
    ALGORITHM,
    COMPARED,
    MISSION_COMPARED,
    RESULTS,
    ComparisonGrid,
    as_typed,
    check_columns,
    run_comparison,
)

_MOST_ROWS = 60


def show_comparison(
    grid: ComparisonGrid,
    workers: int | None,
    scheduler: str | None,
    out: Path | None,
    columns: Sequence[str],
    *,
    as_json: bool,
) -> None:
    check_columns(columns, is_mission=grid.is_mission)
    with resumable(f"compare-{grid.base.name}", workers, scheduler, out) as (
        run_all,
        folder,
        monitor,
    ):
        summary = run_comparison(grid, run_all, folder, columns, monitor).summary
    if as_json:
        show_json(summary)
        return
    rows, titles = as_typed(grid, summary)[:_MOST_ROWS], [*list(grid.axes)[:-1], "Algorithm"]
    if grid.is_mission:
        _show_missions(grid, rows, titles)
    else:
        _show_tables(grid, summary, rows, titles)
    say()
    figure = " The figure is compare.png and compare.pdf." * (folder / "compare.png").exists()
    more = f" compare.json has all {len(summary):,} rows." * (len(summary) > len(rows))
    say(f"{counted(grid.runs, 'run')} in {folder / RESULTS}.{figure}{more}")


def _show_tables(
    grid: ComparisonGrid, summary: list[Record], rows: list[Record], titles: list[str]
) -> None:
    table(
        (*titles, "Problem", "Optimal", "Of optimum", "Agreed", "Settled", "Messages", "Bytes"),
        [(*(row[key] for key in grid.axes), *_figures(row)) for row in rows],
        right=range(len(titles) + 1, len(titles) + 7),
    )
    say()
    if len({row["problem"] for row in rows}) > 1:
        say("These algorithms solve different problems; each is held to its own problem's optimum.")
    say("Medians. Agreed: the last news in the settling period. Settled: that period's end.")
    say("Messages and bytes count until settled.")
    if invalid := sum(row["runs"] - row["valid_runs"] for row in summary):
        say(f"Times, messages and bytes leave out {counted(invalid, 'invalid run')}.")
    first, *others = grid.axes[ALGORITHM]
    if others:
        say()
        say(f"Against {first}, seed by seed: the mean difference, with its 95% interval.")
        table(
            (*titles, "Of optimum", "Agreed", "Bytes"),
            [
                (*(row[k] for k in grid.axes), *_differences(row))
                for row in rows
                if row[ALGORITHM] != first
            ],
            right=range(len(titles), len(titles) + 3),
        )


def _show_missions(grid: ComparisonGrid, rows: list[Record], titles: list[str]) -> None:
    header = (*titles, "Feasible", *MISSION_TITLES.values())
    table(
        header,
        [
            (
                *(row[key] for key in grid.axes),
                f"{row['optimal_runs']}/{row['runs']}",
                *mission_cells(row),
            )
            for row in rows
        ],
        right=range(len(titles), len(header)),
    )
    say()
    say("Means over all runs, with their 95% intervals.")
    first, *others = grid.axes[ALGORITHM]
    if others:
        say()
        say(f"Against {first}, seed by seed: the mean difference, with its 95% interval.")
        header = (*titles, *(MISSION_TITLES[key] for key in MISSION_COMPARED))
        table(
            header,
            [
                (*(row[key] for key in grid.axes), *_mission_differences(row))
                for row in rows
                if row[ALGORITHM] != first
            ],
            right=range(len(titles), len(header)),
        )


def _mission_differences(row: Record) -> Iterator[str]:
    for key in MISSION_COMPARED:
        mean, margin = row[f"{key}_difference"], row[f"{key}_difference_margin"]
        yield with_margin(mean, margin, "{:,g}".format, plus="+")


def _figures(row: Record) -> tuple[str, ...]:
    outcome = (
        row["problem"],
        f"{row['optimal_runs']}/{row['runs']}",
        f"{row['share_of_optimum']:.2%}",
    )
    if not row["valid_runs"]:
        return *outcome, "", "", "", ""
    is_settled = 2 * row["settled_runs"] > row["valid_runs"]
    return (
        *outcome,
        milliseconds(row["valid_agreed_ms"]),
        milliseconds(row["valid_settled_ms"]) if is_settled else "not yet",
        f"{row['valid_messages']:,.0f}",
        byte_size(row["valid_bytes"]),
    )


def _differences(row: Record) -> Iterator[str]:
    units: tuple[Callable[[float], str], ...] = (_percentage, milliseconds, byte_size)
    for key, shown in zip(COMPARED, units, strict=True):
        mean, margin = row[f"{key}_difference"], row[f"{key}_difference_margin"]
        yield with_margin(mean, margin, shown, plus="+")


def _percentage(share: float) -> str:
    return f"{100 * share:g}%"

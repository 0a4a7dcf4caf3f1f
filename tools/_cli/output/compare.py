"""`allocsim compare`."""

from collections.abc import Sequence
from pathlib import Path

from allocsim.scenarios._common import byte_size, milliseconds
from allocsim.scenarios._judging import Record
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._runs import output_folder
from allocsim.tools._cli.output.terminal import monitored, say, show_json, table, warn
from allocsim.tools._experiments import check_runs, plans_to_compare, run_comparison


def show_comparison(
    scenario: Scenario, names: Sequence[str], seeds: int, out: Path | None, *, as_json: bool
) -> None:
    check_runs(seeds, "seeds")
    plans = plans_to_compare(scenario, names, warn)
    folder = output_folder(out, f"compare-{scenario.name}")
    with monitored("Comparing") as monitor:
        comparison = run_comparison(plans, seeds, folder, monitor)
    if as_json:
        show_json(comparison.summary)
    else:
        _show_table(comparison.summary, folder)


def _show_table(rows: list[Record], folder: Path) -> None:
    table(
        ("Algorithm", "Problem", "Optimal", "Of optimum", "Agreed", "Settled", "Messages", "Bytes"),
        [
            (
                row["algorithm"],
                row["problem"],
                f"{row['optimal_runs']}/{row['runs']}",
                f"{row['share_of_optimum']:.2%}",
                milliseconds(row["agreed_ms"]),
                milliseconds(row["settled_ms"])
                if 2 * row["settled_runs"] > row["runs"]
                else "not yet",
                f"{row['messages']:,.0f}",
                byte_size(row["bytes"]),
            )
            for row in rows
        ],
        right=range(2, 8),
    )
    say()
    if len({row["problem"] for row in rows}) > 1:
        say("These algorithms solve different problems; each is held to its own problem's optimum.")
    say("Medians. Agreed: the last news in the settling period. Settled: that period's end.")
    plot = f" The plot is in {folder}." * (folder / "compare.png").exists()
    say(f"Messages and bytes count until settled.{plot}")

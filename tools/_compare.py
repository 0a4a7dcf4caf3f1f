"""`allocsim compare`: several algorithms on one scenario and the same seeds."""

import json
import statistics
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from allocsim.scenarios._algorithms import BUILT_IN
from allocsim.scenarios._errors import AlgorithmError, InputError
from allocsim.scenarios._execution import execute
from allocsim.scenarios._plan import Plan, make_plan
from allocsim.scenarios._scenario import Override, Scenario
from allocsim.tools._many.outcome import Row, with_settings
from allocsim.tools._run import output_folder
from allocsim.tools._terminal import (
    drawing,
    milliseconds,
    progress,
    say,
    size,
    table,
    warn,
)


def compare_algorithms(
    scenario: Scenario, names: Sequence[str], seeds: int, out: Path | None, *, as_json: bool
) -> None:
    plans = _plans(scenario, names)
    folder = output_folder(out, f"compare-{scenario.name}")
    for note in dict.fromkeys(note for plan in plans.values() for note in plan.notes):
        warn(note)
    rows: list[Row] = []
    with progress("Comparing") as on_progress:
        for name, plan in plans.items():
            summaries = []
            for seed in range(plan.settings.seed, plan.settings.seed + seeds):
                seeded = with_settings(plan.scenario, "--seeds", {"seed": seed})
                try:
                    summaries.append(execute(make_plan(seeded)).summary)
                except AlgorithmError as error:
                    again = f"to repeat it, use `allocsim run --algorithm {name} --seed {seed}`"
                    raise AlgorithmError(f"{error}; {again}") from error.__cause__
                if on_progress:
                    on_progress((len(rows) * seeds + len(summaries)) / (len(plans) * seeds))
            rows.append(_row(name, plan, summaries))
    text = json.dumps(rows, indent=2)
    (folder / "compare.json").write_text(f"{text}\n", encoding="utf-8")
    with drawing("the plot"):
        _plot(folder / "compare", rows)
    if as_json:
        print(text)
    else:
        _show(rows, folder)


def _plans(scenario: Scenario, names: Sequence[str]) -> dict[str, Plan]:
    """With no names: the scenario's algorithm, and each built-in one that takes the scenario."""
    plans, refusals = {}, {}
    own = scenario.settings.algorithm.name
    for name in dict.fromkeys(names or [*BUILT_IN, own]):
        choice = [Override(("algorithm", "name"), name, "--algorithms")]
        try:
            plans[name] = make_plan(
                scenario if name == own and not names else scenario.overridden(choice)
            )
        except InputError as error:
            if names or name not in BUILT_IN:
                raise
            refusals[name] = error
    if not plans:
        raise refusals[own]
    for name, refusal in refusals.items():
        warn(f"{name} is left out: {str(refusal).removeprefix('--algorithms: ').split(';')[0]}.")
    return plans


def _row(name: str, plan: Plan, summaries: list[Row]) -> Row:
    capacity = plan.problem.capacity
    limits = sorted(set(plan.problem.slots.tolist()))
    problem = {(1,): "one task each"}.get(
        tuple(limits), f"at most {'/'.join(map(str, limits[:4]))} each"
    )
    return {
        "algorithm": name,
        "problem": "any number each" if capacity is None else problem,
        "runs": len(summaries),
        "optimal_runs": sum(summary["verdict"] == "optimal" for summary in summaries),
        "share_of_optimum": statistics.fmean(map(_share_of_optimum, summaries)),
        **{
            key: statistics.median(summary["settled"][source] for summary in summaries)
            for key, source in (
                ("agreed_ms", "agreed_ms"),
                ("settled_ms", "time_ms"),
                ("messages", "sent"),
                ("bytes", "bytes"),
            )
        },
        "digests": [summary["digest"] for summary in summaries],
    }


def _share_of_optimum(summary: Row) -> float:
    """An invalid allocation earns nothing: it could look good by breaking the rules."""
    if summary["verdict"] == "invalid":
        return 0.0
    smaller, larger = sorted((summary["value"], summary["optimum"]))
    return float(smaller / larger) if larger else 1.0


def _show(rows: list[Row], folder: Path) -> None:
    table(
        ("Algorithm", "Problem", "Optimal", "Of optimum", "Agreed", "Settled", "Messages", "Bytes"),
        [
            (
                row["algorithm"],
                row["problem"],
                f"{row['optimal_runs']}/{row['runs']}",
                f"{row['share_of_optimum']:.2%}",
                milliseconds(row["agreed_ms"]),
                milliseconds(row["settled_ms"]),
                f"{row['messages']:,.0f}",
                size(row["bytes"]),
            )
            for row in rows
        ],
        right=range(2, 8),
    )
    say()
    if len({row["problem"] for row in rows}) > 1:
        say("These algorithms solve different problems; each is held to its own problem's optimum.")
    say("Medians. Agreed: the last news in the settling period. Settled: that period's end.")
    say(f"Messages and bytes count until settled. The plot is in {folder}.")


def _plot(stem: Path, rows: list[Row]) -> None:
    from allocsim.scenarios._insight.style import COLOURS, label, saved_figure

    labels = [f"{label(row['algorithm'])}\n{row['problem']}" for row in rows]
    panels: tuple[tuple[str, str, Any], ...] = (
        ("share_of_optimum", "Share of the optimum", "{:.1%}".format),
        ("settled_ms", "Time to settle", milliseconds),
        ("messages", "Messages until then", "{:,.0f}".format),
        ("bytes", "Bytes until then", size),
    )
    with saved_figure(stem, (9, 0.9 + 0.45 * len(rows))) as figure:
        for axes, (key, title, shown) in zip(
            figure.subplots(1, 4, sharey=True), panels, strict=True
        ):
            values = [row[key] for row in rows]
            bars = axes.barh(range(len(rows)), values, height=0.6, color=COLOURS[0])
            axes.bar_label(bars, list(map(shown, values)), padding=3)
            axes.set(
                title=title,
                xticks=[],
                xlim=(0, 1.5 * max(values) or 1),
                ylim=(len(rows) - 0.5, -0.5),
            )
            axes.set_yticks(range(len(rows)), labels)
            axes.spines["bottom"].set_visible(False)

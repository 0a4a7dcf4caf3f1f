"""Several algorithms on one scenario and the same seeds."""

import json
import statistics
from collections.abc import Mapping, Sequence
from pathlib import Path

from allocsim.agents._algorithms import BUILT_IN
from allocsim.agents._protocol import Algorithm
from allocsim.network._base import format_duration
from allocsim.scenarios._common import AlgorithmError, InputError
from allocsim.scenarios._judging import Record
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning import Plan, make_plan
from allocsim.scenarios._runs import execute
from allocsim.tools._common import Monitor, Warn
from allocsim.tools._experiments.rows import Rows, figures_of


class Comparison(Rows):
    """A row for each run."""

    summary: list[Record]
    """A row for each algorithm."""


def run_comparison(
    plans: Mapping[str, Plan], seeds: int, folder: Path | None, monitor: Monitor
) -> Comparison:
    monitor.warn_of(dict.fromkeys(note for plan in plans.values() for note in plan.notes))
    comparison = Comparison()
    comparison.summary, comparison.folder = [], folder
    for name, plan in plans.items():
        summaries = []
        for seed in range(plan.settings.seed, plan.settings.seed + seeds):
            seeded = plan.scenario.with_settings("--seeds", {"seed": seed})
            try:
                summaries.append(execute(make_plan(seeded)).summary)
            except AlgorithmError as error:
                again = f"to repeat it, use `allocsim run --algorithm {name} --seed {seed}`"
                raise AlgorithmError(f"{error}; {again}") from error.__cause__
            comparison.append({"algorithm": name, "seed": seed, **figures_of(summaries[-1])})
            monitor.progress(len(comparison) / (len(plans) * seeds))
        comparison.summary.append(_row(name, plan, summaries))
    if folder is not None:
        text = json.dumps(comparison.summary, indent=2)
        (folder / "compare.json").write_text(f"{text}\n", encoding="utf-8")
        with monitor.drawing("the plot"):
            from allocsim.tools._experiments.plots import plot_comparison

            plot_comparison(folder / "compare", comparison.summary)
    return comparison


def plans_to_compare(
    scenario: Scenario, names: Sequence[str | type[Algorithm]], warn: Warn
) -> dict[str, Plan]:
    """With no names: the scenario's algorithm, and each built-in one that takes the scenario."""
    plans, refusals = {}, {}
    own = scenario.settings.algorithm.name
    for choice in dict.fromkeys(names or [*BUILT_IN, own]):
        chosen = scenario.with_settings("--algorithms", {"algorithm.name": choice})
        name = chosen.raw["algorithm"]["name"]
        try:
            plans[name] = make_plan(scenario if name == own and not names else chosen)
        except InputError as error:
            if names or name not in BUILT_IN:
                raise
            refusals[name] = error
    if not plans:
        raise refusals[own]
    for name, refusal in refusals.items():
        warn(f"{name} is left out: {str(refusal).removeprefix('--algorithms: ').split(';')[0]}.")
    return _for_the_same_time(plans)


def _for_the_same_time(plans: dict[str, Plan]) -> dict[str, Plan]:
    """Where time matters, all get as much as the one with the longest run."""
    first = next(iter(plans.values()))
    lengths = {plan.timing.periods * plan.timing.period_time for plan in plans.values()}
    is_timeless = not (first.faults or first.estimate != "exact" or first.topology.changing)
    if is_timeless or len(lengths) == 1 or first.settings.duration:
        return plans
    duration = {"duration": format_duration(max(lengths))}
    return {
        name: make_plan(plan.scenario.with_settings("compare", duration))
        for name, plan in plans.items()
    }


def _row(name: str, plan: Plan, summaries: list[Record]) -> Record:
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
        "settled_runs": sum(s["is_settled"] or s["verdict"] == "optimal" for s in summaries),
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


def _share_of_optimum(summary: Record) -> float:
    """An invalid allocation earns nothing: it could look good by breaking the rules."""
    if summary["verdict"] == "invalid":
        return 0.0
    smaller, larger = sorted((summary["value"], summary["optimum"]), key=abs)
    return max(0.0, float(smaller / larger)) if larger else 1.0

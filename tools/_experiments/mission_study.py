"""Experiments on a mission, which ask what its robots get done and what that costs them."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

from allocsim.agents._algorithms import BUILT_IN
from allocsim.scenarios._common import counted
from allocsim.scenarios._judging import Record, Reference
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._summary import Summary
from allocsim.tools._experiments.study import Study, count_column, mean_column

_TITLES = {
    "value": "Value",
    "missed": "Missed",
    "wasted_visits": "Wasted visits",
    "makespan_s": "Makespan (s)",
    "distance": "Distance",
}
_MEANS = [mean_column(title, key, "{:,g}".format) for key, title in _TITLES.items()]


class MissionStudy(Study):
    valid_verdicts = ("feasible",)
    good_verdict = "feasible"
    recovered = "ended feasible"
    version_risk = (
        "its digests may not replay, and its earlier rows may have another reference; "
        "choose another --out to make all runs anew"
    )
    passed_on = frozenset([Reference.STRUGGLED])

    own_figures: ClassVar[Mapping[str, type]] = {
        **dict.fromkeys(("done", "missed", "wasted_visits"), int),
        **dict.fromkeys(("makespan_s", "distance", "longest_distance"), float),
        "most_messages": int,
    }
    averaged = ("value", *own_figures)
    compared = ("value", "wasted_visits", "makespan_s", "distance")
    plotted = ("value", "distance", "bytes")
    plotted_if_executed = ("value", "wasted_visits", "makespan_s")
    must_be_named = tuple(BUILT_IN)  # since a mission that names none has a default of its own
    axis_titles: ClassVar[Mapping[str, str]] = {
        **Study.axis_titles,
        **_TITLES,
        "share_of_optimum": "Share of the reference",
        "optimal_share": "Share of time feasible",
        "done": "Tasks done",
        "missed": "Tasks missed",
        "longest_distance": "Longest distance",
        "most_messages": "Most messages",
        "bytes": "Bytes",
    }

    sweep_table = (count_column("Feasible", "optimal"), *_MEANS)
    comparison_table = (count_column("Feasible", "optimal_runs"), *_MEANS)
    difference_table = tuple(
        mean_column(_TITLES[key], f"{key}_difference", "{:,g}".format, plus="+") for key in compared
    )

    def comparison_notes(self, summary: list[Record], shown: list[Record]) -> list[str]:
        return ["Means over all runs, with their 95% intervals."]

    def share(self, value: float, optimum: float) -> float:
        """Return the share of the reference, which is above 1 for a run that beat the search."""
        if optimum and Reference.beats(value, optimum):
            return value / optimum
        return super().share(value, optimum)

    def warnings(self, rows: list[Record]) -> Iterator[str]:
        valid = (row for row in rows if row["verdict"] in self.valid_verdicts)
        better = sum(Reference.beats(row["value"], row["optimum"]) for row in valid)
        if better:
            yield (
                f"{better:,} of {counted(len(rows), 'run')} beat the search for the reference, so "
                f"the best found is too low, and a share can be above 1. {Reference.ADVICE}"
            )

    def figures_in(self, summary: Summary) -> Record:
        return {key: summary["mission"][key] for key in self.own_figures}

    def outlasts_faults(self, scenario: Scenario) -> bool:
        return "periods" not in scenario.raw and "duration" not in scenario.raw

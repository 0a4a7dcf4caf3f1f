"""What the experiments measure and show for any kind of problem, and for a table of rewards."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import ClassVar, NamedTuple

from allocsim.network._base import format_duration
from allocsim.scenarios._common import InputError, byte_size, counted, milliseconds, nearest, quote
from allocsim.scenarios._judging import Record
from allocsim.scenarios._loading import Scenario, as_setting
from allocsim.scenarios._planning import Plan, make_plan
from allocsim.scenarios._summary import Summary

# The columns of results.csv that release 0.1.0 wrote, and then all that every kind of problem has.
FIRST_FIGURES: dict[str, type] = {
    "verdict": str,
    "digest": str,
    **dict.fromkeys(("value", "optimum"), float),
    **dict.fromkeys(("period", "window", "settled_period"), int),
    "settled_ms": float,
    **dict.fromkeys(("sent", "delivered", "lost", "stale", "bytes"), int),
    "error": str,
}
FIGURES: dict[str, type] = {
    **FIRST_FIGURES,
    **dict.fromkeys(("agreed_ms", "share_of_optimum", "optimal_share"), float),
    **dict.fromkeys(("shared_ms", "unclaimed_ms"), float),
    **dict.fromkeys(("settled_sent", "settled_bytes", "is_settled"), int),
    "unmet": str,
}
_ROUNDING_ERROR = 1e-9  # as a share of the mean, in the margin of equal numbers


class Column(NamedTuple):
    """A column of a printed table, whose rows are those of an experiment's `summary`."""

    title: str
    cell: Callable[[Record], str]
    is_figure: bool = True  # and so aligned right


def count_column(title: str, key: str) -> Column:
    return Column(title, lambda row: f"{row[key]}/{row['runs']}")


def mean_column(title: str, key: str, shown: Callable[[float], str], plus: str = "") -> Column:
    return Column(title, lambda row: with_margin(row[key], row[f"{key}_margin"], shown, plus))


def with_margin(
    mean: float | None, margin: float | None, shown: Callable[[float], str], plus: str = ""
) -> str:
    """Write "mean ± margin", to two digits of the margin. `plus` precedes a positive mean."""
    if mean is None:
        return ""
    numbers = [abs(mean)]
    if margin and margin > _ROUNDING_ERROR * abs(mean):
        places = 1 - math.floor(math.log10(margin))
        mean = round(mean, places)
        numbers = [abs(mean), round(margin, places)]
    text = " ± ".join(shown(float(f"{number:.4g}")).replace(".0 ", " ") for number in numbers)
    if mean > 0:
        return plus + text
    return f"-{text}" if mean < 0 else text


class Study(ABC):
    """How the experiments treat one kind of problem. `study_of` chooses it."""

    valid_verdicts: ClassVar[tuple[str, ...]]
    good_verdict: ClassVar[str]
    recovered: ClassVar[str]  # what a hunt says of runs that came through, given their {time}
    # What it means for a resumed sweep that it began under other versions.
    version_risk: ClassVar[str] = "its digests may not replay"

    passed_on: ClassVar[frozenset[str]] = frozenset()  # warnings of runs that a grid gives, once

    own_figures: ClassVar[Mapping[str, type]] = {}  # the columns that it adds to results.csv
    averaged: ClassVar[tuple[str, ...]] = ()  # the means that it adds to a summary
    compared: ClassVar[tuple[str, ...]] = ()  # the differences that it adds to a comparison
    plotted: ClassVar[tuple[str, ...]] = ()  # the figures to draw, in place of the usual plot
    plotted_if_executed: ClassVar[tuple[str, ...]] = ()
    must_be_named: ClassVar[tuple[str, ...]] = ()  # algorithms that a comparison gets only by name
    axis_titles: ClassVar[Mapping[str, str]] = {
        "share_of_optimum": "Share of the optimum",
        "agreed_ms": "Time to agree (ms)",
        "settled_ms": "Time to settle (ms)",
        "settled_bytes": "Bytes until settled",
        "optimal_share": "Share of time optimal",
    }

    sweep_table: ClassVar[Sequence[Column]]
    comparison_table: ClassVar[Sequence[Column]]
    difference_table: ClassVar[Sequence[Column]]

    @abstractmethod
    def comparison_notes(self, summary: list[Record], shown: list[Record]) -> Iterable[str]:
        """Return the lines below a comparison's table, which has the `shown` rows of `summary`."""

    def check_columns(self, columns: Iterable[str]) -> None:
        numbers = [key for key, kind in {**FIGURES, **self.own_figures}.items() if kind is not str]
        for column in columns:
            if column not in numbers:
                problem = f"results.csv has no column of numbers {quote(column)}"
                raise InputError(f"--plot: {problem}; {nearest(column, numbers)}")

    def share(self, value: float, optimum: float) -> float:
        """Return how near a valid run came to the optimum, from 0 to 1, for rewards and costs."""
        smaller, larger = sorted((value, optimum), key=abs)
        return max(0.0, float(smaller / larger)) if larger else 1.0

    def warnings(self, rows: list[Record]) -> Iterable[str]:
        """Return the warnings that the rows of a sweep or a comparison call for."""
        return ()

    def figures_in(self, summary: Summary) -> Record:
        """Return the values of `own_figures` for one run."""
        return {}

    def with_equal_lengths(self, rivals: Sequence[Plan]) -> Sequence[Plan]:
        """Return the plans of rival algorithms, lengthened as far as a fair comparison needs."""
        return rivals

    def outlasts_faults(self, scenario: Scenario) -> bool:
        """Tell whether a run goes on by itself until it has had time to recover from its faults."""
        return False

    def smaller_problems(self, plan: Plan) -> Iterable[Record]:
        """Return settings that each cut the problem down, for a hunt to shrink its find."""
        return ()


def _plain_column(title: str, key: str, shown: Callable[[float], str]) -> Column:
    return Column(title, lambda row: "" if row[key] is None else shown(row[key]))


def _time_to_settle(row: Record) -> str:
    if not row["valid_runs"]:
        return ""
    most_settled = 2 * row["settled_runs"] > row["valid_runs"]
    return milliseconds(row["valid_settled_ms"]) if most_settled else "not yet"


def _percentage(share: float) -> str:
    return f"{100 * share:g}%"


class TableStudy(Study):
    """Experiments on a table, which ask how soon and how cheaply the optimum is found."""

    valid_verdicts = ("optimal", "suboptimal")
    good_verdict = "optimal"
    recovered = "healed in {time}"

    sweep_table = (
        count_column("Optimal", "optimal"),
        Column("95% interval", "{share_low:.0%} to {share_high:.0%}".format_map),
        mean_column("Agreed, if optimal", "agreed_ms", milliseconds),
        mean_column("Settled, if optimal", "settled_ms", milliseconds),
        _plain_column("Bytes", "bytes", byte_size),
    )
    comparison_table = (
        Column("Problem", "{problem}".format_map, is_figure=False),
        count_column("Optimal", "optimal_runs"),
        Column("Of optimum", "{share_of_optimum:.2%}".format_map),
        _plain_column("Agreed", "valid_agreed_ms", milliseconds),
        Column("Settled", _time_to_settle),
        _plain_column("Messages", "valid_messages", "{:,.0f}".format),
        _plain_column("Bytes", "valid_bytes", byte_size),
    )
    difference_table = (
        mean_column("Of optimum", "share_of_optimum_difference", _percentage, plus="+"),
        mean_column("Agreed", "agreed_ms_difference", milliseconds, plus="+"),
        mean_column("Bytes", "settled_bytes_difference", byte_size, plus="+"),
    )

    def comparison_notes(self, summary: list[Record], shown: list[Record]) -> Iterator[str]:
        if len({row["problem"] for row in shown}) > 1:
            measure = "each is held to its own problem's optimum"
            yield f"These algorithms solve different problems; {measure}."
        yield "Medians. Agreed: the last news in the settling period. Settled: that period's end."
        yield "Messages and bytes count until settled."
        invalid = sum(row["runs"] - row["valid_runs"] for row in summary)
        if invalid:
            yield f"Times, messages and bytes leave out {counted(invalid, 'invalid run')}."

    def with_equal_lengths(self, rivals: Sequence[Plan]) -> Sequence[Plan]:
        """Where time matters, give all as much as the longest has, so they meet the same faults."""
        first = rivals[0]
        time_matters = first.faults or first.estimate != "exact" or first.topology.changing
        end_together = all(plan.timing.end == first.timing.end for plan in rivals)
        if end_together or not (time_matters and first.timing.has_resets):
            return rivals
        duration = max(plan.timing.periods * plan.timing.period_time for plan in rivals)
        changes = {time for fault in first.faults for time in (fault.at, fault.until) if time}
        while True:
            settings = {"duration": format_duration(duration)}
            rivals = [make_plan(p.scenario.with_settings("compare", settings)) for p in rivals]
            # Runs last whole periods, so one may still end short of a fault that another meets.
            ends = [plan.timing.end for plan in rivals]
            if not any(min(ends) <= time < max(ends) for time in changes):
                return rivals
            duration += max(plan.timing.period_time for plan in rivals)

    def smaller_problems(self, plan: Plan) -> Iterator[Record]:
        """Yield each half of the tasks, if what becomes of a task does not depend on the others."""
        problem, count = plan.problem, len(plan.problem.tasks)
        if count == 1 or problem.capacity is not None or plan.estimate != "exact":
            return
        for tasks in (range(count // 2), range(count // 2, count)):
            half = problem.only(range(len(problem.agents)), tasks)
            rewards: Record = {"agents": half.agents, "tasks": half.tasks, "values": half.values}
            if half.are_costs:
                rewards["costs"] = True
            yield {"rewards": as_setting(rewards)}

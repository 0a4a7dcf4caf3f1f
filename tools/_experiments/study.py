"""What the experiments measure and show, as far as it depends on the kind of problem."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import ClassVar, NamedTuple

from allocsim.scenarios._judging import Record
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._summary import Summary
from allocsim.tools._experiments.intervals import with_margin


class Column(NamedTuple):
    """A column of a printed table, whose rows are those of an experiment's `summary`."""

    title: str
    cell: Callable[[Record], str]
    is_figure: bool = True  # and so aligned right


def count_column(title: str, key: str) -> Column:
    return Column(title, lambda row: f"{row[key]}/{row['runs']}")


def mean_column(title: str, key: str, shown: Callable[[float], str], plus: str = "") -> Column:
    return Column(title, lambda row: with_margin(row[key], row[f"{key}_margin"], shown, plus))


class Study(ABC):
    """How the experiments treat one kind of problem. `study_of` chooses it."""

    valid_verdicts: ClassVar[tuple[str, ...]]
    good_verdict: ClassVar[str]
    recovered: ClassVar[str]  # what a hunt says of runs that came through, given their {time}

    own_figures: ClassVar[Mapping[str, type]] = {}  # the columns that it adds to results.csv
    averaged: ClassVar[tuple[str, ...]] = ()  # the means that it adds to a summary
    compared: ClassVar[tuple[str, ...]] = ()  # the differences that it adds to a comparison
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

    def figures_in(self, summary: Summary) -> Record:
        """Return the values of `own_figures` for one run."""
        return {}

    def plotted(self, *, is_executed: bool) -> tuple[str, ...]:
        """Return the figures to draw by default, or none for each experiment's usual plot."""
        return ()

    def must_name(self, algorithm: str) -> bool:
        """Tell whether a comparison must name the scenario's own algorithm in order to get it."""
        return False

    def with_equal_lengths(self, rivals: Sequence[Plan]) -> Sequence[Plan]:
        """Return the plans of rival algorithms, lengthened as far as a fair comparison needs."""
        return rivals

    def outlasts_faults(self, scenario: Scenario) -> bool:
        """Tell whether a run goes on by itself until it has had time to recover from its faults."""
        return False

    def smaller_problems(self, plan: Plan) -> Iterable[Record]:
        """Return settings that each cut the problem down, for a hunt to shrink its find."""
        return ()

"""Runs as a worker does them: whatever happens, the answer to each is a row."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from allocsim.scenarios._common import InputError
from allocsim.scenarios._engines import choose_engine, simulate_seeds
from allocsim.scenarios._judging import GOOD, Record
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning import Plan, make_plan
from allocsim.scenarios._summary import Summary, summarise
from allocsim.tools._common import Requirement, check_requirements
from allocsim.tools._experiments.mission_study import MissionStudy
from allocsim.tools._experiments.study import Study
from allocsim.tools._experiments.table_study import TableStudy

MOST_RUNS = 10_000_000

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
# What it took to reach an answer. A run that never reached one would only look quick and cheap.
_EFFORTS = ("agreed_ms", "settled_ms", "settled_period", "settled_sent", "settled_bytes")


def study_of(scenario: Scenario) -> Study:
    return TableStudy() if scenario.settings.mission is None else MissionStudy()


@dataclass(frozen=True)
class Method:
    """How runs are made, and what they are held to."""

    engine: str = "auto"
    requirements: tuple[Requirement, ...] = ()
    also_kept: tuple[str, ...] = ()  # the keys of a summary that a row has beside its figures

    @classmethod
    def of(cls, engine: str, require: Iterable[str]) -> "Method":
        return cls(engine, tuple(map(Requirement.parse, require)))

    def checked_plan(self, scenario: Scenario) -> Plan:
        """Plan a run, or raise InputError if the engine or a requirement does not suit it."""
        plan = make_plan(scenario)
        choose_engine(plan, self.engine)
        check_requirements(self.requirements, plan)
        return plan

    def run(self, scenario: Scenario) -> Record:
        return self.run_seeds([scenario])[0]

    def run_seeds(self, scenarios: Sequence[Scenario]) -> list[Record]:
        """Run scenarios that differ only in their seeds, and return a row for each."""
        try:
            finals = simulate_seeds([make_plan(each) for each in scenarios], self.engine)
            return [self._row(summarise(final), study_of(scenarios[0])) for final in finals]
        except Exception as error:
            if len(scenarios) > 1:  # perhaps only one of them is to blame
                return [self.run(scenario) for scenario in scenarios]
            return [error_row(f"{type(error).__name__}: {error}")]

    def unmet(self, summary: Summary) -> list[str]:
        """Return a sentence for each requirement that a run fails."""
        failures = (requirement.failure(summary) for requirement in self.requirements)
        return [failure for failure in failures if failure]

    def _row(self, summary: Summary, study: Study) -> Record:
        settled, is_valid = summary["settled"], summary["verdict"] in study.valid_verdicts
        known = summary | summary["messages"] | summary["over_time"]
        known |= {
            "settled_ms": settled["time_ms"],
            "agreed_ms": settled["agreed_ms"],
            "share_of_optimum": _share_of_optimum(summary),
            "settled_sent": settled["sent"],
            "settled_bytes": settled["bytes"],
            "is_settled": int(summary["verdict"] in GOOD or (is_valid and summary["is_settled"])),
            "unmet": "; ".join(self.unmet(summary)) or None,
        }
        row = {key: known.get(key) for key in (*FIGURES, *self.also_kept)}
        return row | study.figures_in(summary)


@dataclass(frozen=True)
class Job:
    """Runs of one scenario, with all its inputs."""

    scenario: Scenario
    seeds: Mapping[int, int]  # by the number of each run
    method: Method

    def run(self) -> dict[int, Record]:
        """Return the row of each run, by its number."""
        seeded = [self.scenario.with_settings("--seeds", {"seed": s}) for s in self.seeds.values()]
        return dict(zip(self.seeds, self.method.run_seeds(seeded), strict=True))


def jobs_of(
    scenario: Scenario, seeds: Iterable[tuple[int, int]], method: Method, size: int
) -> Iterator[Job]:
    """Bundle pairs of a run's number and its seed into jobs of up to `size` runs."""
    waiting = iter(seeds)
    while batch := dict(itertools.islice(waiting, size)):
        yield Job(scenario, batch, method)


def error_row(reason: str) -> Record:
    return dict.fromkeys(FIGURES) | {"verdict": "error", "error": reason}


def counted_value(row: Record, column: str, verdicts: Sequence[str]) -> float | None:
    """Return what a run adds to a column's mean. An effort counts only with one of `verdicts`."""
    return None if column in _EFFORTS and row["verdict"] not in verdicts else row[column]


def check_runs(count: int, what: str) -> None:
    if count > MOST_RUNS:
        raise InputError(f"{count:,} {what} are over the limit of {MOST_RUNS:,}; use fewer")


def _share_of_optimum(summary: Summary) -> float:
    """Return how near the run came to the optimum, from 0 to 1, for rewards and costs alike."""
    if summary["verdict"] == "invalid":  # it could look good by breaking the rules
        return 0.0
    smaller, larger = sorted((summary["value"], summary["optimum"]), key=abs)
    return max(0.0, float(smaller / larger)) if larger else 1.0

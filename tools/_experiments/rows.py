"""Runs as a worker does them: whatever happens, the answer to each is a row."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from allocsim.scenarios._common import InputError
from allocsim.scenarios._engines import choose_engine, simulate_seeds
from allocsim.scenarios._judging import GOOD, Record
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning import Plan, make_plan
from allocsim.scenarios._summary import Summary, summarise
from allocsim.tools._common import Requirements
from allocsim.tools._experiments.mission_study import MissionStudy
from allocsim.tools._experiments.study import Study, TableStudy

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


def study_of(scenario: Scenario) -> Study:
    return TableStudy() if scenario.settings.mission is None else MissionStudy()


class Method(NamedTuple):
    """How runs are made, and what they are held to."""

    engine: str = "auto"
    requirements: Requirements = Requirements()
    also_kept: tuple[str, ...] = ()  # the keys of a summary that a row has beside its figures

    @classmethod
    def of(cls, engine: str, require: Iterable[str] | None) -> "Method":
        return cls(engine, Requirements.parse(require))

    def checked_plan(self, scenario: Scenario) -> Plan:
        """Plan a run, or raise InputError if the engine or a requirement does not suit it."""
        plan = make_plan(scenario)
        choose_engine(plan, self.engine)
        self.requirements.check(plan)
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
            "unmet": "; ".join(self.requirements.unmet(summary)) or None,
        }
        row = {key: known.get(key) for key in (*FIGURES, *self.also_kept)}
        return row | study.figures_in(summary)


class Job(NamedTuple):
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


def check_runs(count: int, what: str) -> None:
    if count > MOST_RUNS:
        raise InputError(f"{count:,} {what} are over the limit of {MOST_RUNS:,}; use fewer")


def _share_of_optimum(summary: Summary) -> float:
    """Return how near the run came to the optimum, from 0 to 1, for rewards and costs alike."""
    if summary["verdict"] == "invalid":  # it could look good by breaking the rules
        return 0.0
    smaller, larger = sorted((summary["value"], summary["optimum"]), key=abs)
    return max(0.0, float(smaller / larger)) if larger else 1.0

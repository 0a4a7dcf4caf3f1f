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

MOST_RUNS = 10_000_000

_FIRST_FIGURES: dict[str, type] = {
    "verdict": str,
    "digest": str,
    **dict.fromkeys(("value", "optimum"), float),
    **dict.fromkeys(("period", "window", "settled_period"), int),
    "settled_ms": float,
    **dict.fromkeys(("sent", "delivered", "lost", "stale", "bytes"), int),
    "error": str,
}
FIRST_FIGURES = len(_FIRST_FIGURES)  # all that release 0.1.0 wrote
FIGURES: dict[str, type] = {
    **_FIRST_FIGURES,
    **dict.fromkeys(("agreed_ms", "share_of_optimum", "optimal_share"), float),
    **dict.fromkeys(("shared_ms", "unclaimed_ms"), float),
    **dict.fromkeys(("settled_sent", "settled_bytes", "is_settled"), int),
    "unmet": str,
}
MISSION_FIGURES: dict[str, type] = {
    **dict.fromkeys(("done", "missed", "wasted_visits"), int),
    **dict.fromkeys(("makespan_s", "distance", "longest_distance"), float),
    "most_messages": int,
}
# What it took to reach an answer. A run that never reached one would only look quick and cheap.
EFFORTS = ("agreed_ms", "settled_ms", "settled_period", "settled_sent", "settled_bytes")
VALID = ("optimal", "suboptimal", "feasible")


@dataclass(frozen=True)
class Method:
    """How runs are made, and what they are held to."""

    engine: str = "auto"
    requirements: tuple[Requirement, ...] = ()

    @classmethod
    def of(cls, engine: str, require: Iterable[str]) -> "Method":
        return cls(engine, tuple(map(Requirement.parse, require)))

    def checked(self, scenario: Scenario) -> Plan:
        plan = make_plan(scenario)
        choose_engine(plan, self.engine)
        check_requirements(self.requirements, plan)
        return plan

    def row_of(self, scenario: Scenario) -> Record:
        return self.rows_of([scenario])[0]

    def rows_of(self, scenarios: Sequence[Scenario]) -> list[Record]:
        """For one scenario under several seeds."""
        try:
            finals = simulate_seeds([make_plan(each) for each in scenarios], self.engine)
            return [self.figures(summarise(final)) for final in finals]
        except Exception as error:
            if len(scenarios) > 1:
                return [self.row_of(scenario) for scenario in scenarios]
            return [failed(f"{type(error).__name__}: {error}")]

    def figures(self, summary: Summary) -> Record:
        settled, failures = summary["settled"], (r.failure(summary) for r in self.requirements)
        is_valid = summary["verdict"] in VALID
        figures = summary | summary["messages"] | summary["over_time"]
        figures |= {
            "settled_ms": settled["time_ms"],
            "agreed_ms": settled["agreed_ms"],
            "share_of_optimum": _share_of_optimum(summary),
            "settled_sent": settled["sent"],
            "settled_bytes": settled["bytes"],
            "is_settled": int(summary["verdict"] in GOOD or (is_valid and summary["is_settled"])),
            "unmet": "; ".join(filter(None, failures)) or None,
        }
        mission = {key: summary["mission"][key] for key in MISSION_FIGURES if "mission" in summary}
        return {key: figures.get(key) for key in FIGURES} | mission


@dataclass(frozen=True)
class Job:
    """Runs of one scenario, with all its inputs."""

    scenario: Scenario
    seeds: Mapping[int, int]  # by a number to know each run by
    method: Method

    def rows(self) -> list[tuple[int, Record]]:
        seeded = [self.scenario.with_settings("--seeds", {"seed": s}) for s in self.seeds.values()]
        return list(zip(self.seeds, self.method.rows_of(seeded), strict=True))

    def died(self) -> list[tuple[int, Record]]:
        return [(n, failed("its process died, perhaps for lack of memory")) for n in self.seeds]


def jobs_of(
    scenario: Scenario, seeds: Iterable[tuple[int, int]], method: Method, size: int
) -> Iterator[Job]:
    waiting = iter(seeds)
    while batch := dict(itertools.islice(waiting, size)):
        yield Job(scenario, batch, method)


def failed(reason: str) -> Record:
    return dict.fromkeys(FIGURES) | {"verdict": "error", "error": reason}


def counted_value(row: Record, column: str, verdicts: Sequence[str]) -> float | None:
    """For a mean. Only runs with one of the `verdicts` count towards that of an effort."""
    return None if column in EFFORTS and row["verdict"] not in verdicts else row[column]


def check_runs(count: int, what: str) -> None:
    if count > MOST_RUNS:
        raise InputError(f"{count:,} {what} are over the limit of {MOST_RUNS:,}; use fewer")


def _share_of_optimum(summary: Summary) -> float:
    """An invalid allocation earns nothing: it could look good by breaking the rules."""
    if summary["verdict"] == "invalid":
        return 0.0
    smaller, larger = sorted((summary["value"], summary["optimum"]), key=abs)
    return max(0.0, float(smaller / larger)) if larger else 1.0

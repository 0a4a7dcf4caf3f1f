"""The shortest period that is optimal often enough."""

import bisect
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

from allocsim.scenarios._common import AlgorithmError, InputError
from allocsim.scenarios._engines import batch_size
from allocsim.scenarios._judging import GOOD, Record
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning import make_plan
from allocsim.tools._common import Monitor
from allocsim.tools._experiments.grid import first_seed
from allocsim.tools._experiments.intervals import share_interval
from allocsim.tools._experiments.results import Rows
from allocsim.tools._experiments.rows import Method, check_runs, jobs_of
from allocsim.tools._experiments.workers import Runner, open_workers

_MOST_DOUBLINGS = 2  # beyond the automatic period
_MOST_CONFIRMATIONS = 8
_SINGLE_STEPS = 64  # of a scan, which then strides so that a hopeless one ends
_SEEDS_AT_ONCE = 32  # few enough that a hopeless period is soon given up


class Tuning(Rows):
    """A row for each trial of a period, in order. A trial that is sure to fail is not finished."""

    period: int | None = None
    """The shortest that is optimal often enough, or None."""
    automatic_period: int
    optimal_runs: int | None = None
    """At that period, on seeds that the search never saw."""
    interval: tuple[float, float] | None = None
    """The 95% interval of their share."""


@dataclass(frozen=True)
class _Trials:
    scenario: Scenario
    method: Method
    run_all: Runner
    share: float
    seeds: int
    on_done: Callable[[Record], None]

    def hits(self, period: int, stage: str, batch: int = 0) -> int | None:
        """The good runs among a batch of seeds, or None as soon as they must be too few."""
        first = first_seed(self.scenario.settings.seed, "tune") + batch * self.seeds
        misses, allowed = 0, self.seeds - math.ceil(self.share * self.seeds - 1e-9)
        scenario = self.scenario.with_settings("tune", {"algorithm.period": period})
        seeds = itertools.takewhile(lambda _: misses <= allowed, range(first, first + self.seeds))
        size = min(batch_size(make_plan(scenario), self.method.engine), _SEEDS_AT_ONCE)
        for seed, row in self.run_all(
            jobs_of(scenario, ((s, s) for s in seeds), self.method, size)
        ):
            if row["error"]:
                raise AlgorithmError(
                    f"with algorithm.period={period} and --seed {seed}: {row['error']}"
                )
            misses += row["verdict"] not in GOOD or (stage != "search" and bool(row["unmet"]))
        hits = self.seeds - misses if misses <= allowed else None
        self.on_done(
            {"stage": stage, "period": period, "passed": hits is not None, "optimal_runs": hits}
        )
        return hits

    def passes(self, period: int, stage: str) -> bool:
        return self.hits(period, stage) is not None

    def bisect(self, failing: int, passing: int, stage: str) -> int:
        return bisect.bisect_left(
            range(passing), True, lo=failing + 1, key=lambda period: self.passes(period, stage)
        )


def run_tuning(
    scenario: Scenario,
    share: float,
    seeds: int,
    method: Method,
    workers: int | None,
    monitor: Monitor,
) -> Tuning:
    check_runs(seeds, "seeds")
    if scenario.settings.algorithm.period == "none":
        raise InputError('algorithm.period is "none", so there is no period to tune')
    automatic = {"algorithm.period": "auto", "algorithm.window": "auto"}
    plan = method.checked(scenario.with_settings("tune", automatic))
    monitor.warn_of(plan.notes)
    if plan.faults:
        monitor.warn(
            "faults keep their times, so with a shorter period the run may end before some"
        )
    if plan.mission and plan.mission.executes and not method.requirements:
        monitor.warn(
            "robots that drive are feasible with any period; say what else you need, as in "
            '--require "mission.wasted_visits<=0"'
        )
    tuning = Tuning()
    tuning.automatic_period = plan.timing.period

    def note_trial(trial: Record) -> None:
        tuning.append(trial)
        monitor.progress(len(tuning) / max(plan.timing.period.bit_length() + 3, len(tuning) + 1))

    with open_workers(workers, None, monitor.warn) as run_all:
        period, hits = _search(
            _Trials(plan.scenario, method, run_all, share, seeds, note_trial), plan.timing.period
        )
    if hits is not None:
        tuning.period, tuning.optimal_runs = period, hits
        tuning.interval = share_interval(hits, seeds)
    return tuning


def _search(trials: _Trials, automatic: int) -> tuple[int, int | None]:
    """Bisects on one batch of seeds, then confirms on others, since the search favours luck."""
    for doubling in range(_MOST_DOUBLINGS + 1):
        longest = automatic << doubling
        if trials.passes(longest, "search"):
            break
    else:
        return longest, None
    period = trials.bisect(0, longest, "search")
    if trials.method.requirements:
        limit = automatic << _MOST_DOUBLINGS
        if (found := _scan(trials, period, limit)) is None:
            return limit, None
        period = found
    for batch in range(1, _MOST_CONFIRMATIONS + 1):
        if (hits := trials.hits(period, "confirm", batch)) is not None:
            return period, hits
        tried, period = period, period + max(1, batch * period // 20)
    return tried, None


def _scan(trials: _Trials, shortest: int, limit: int) -> int | None:
    """A bound may favour short periods or long ones, so it cannot be bisected as the verdict is."""
    failing = shortest - 1
    while failing < limit:
        step = 1 if failing < shortest + _SINGLE_STEPS else failing // 20
        period = min(failing + step, limit)
        if trials.passes(period, "scan"):
            return trials.bisect(failing, period, "scan")
        failing = period
    return None

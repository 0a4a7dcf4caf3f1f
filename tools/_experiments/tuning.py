"""The shortest period that is optimal often enough."""

import bisect
import itertools
import math
from collections.abc import Callable

from allocsim.scenarios._common import AlgorithmError
from allocsim.scenarios._judging import Record
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning import make_plan
from allocsim.tools._common import Monitor
from allocsim.tools._experiments.grid import first_seed
from allocsim.tools._experiments.intervals import share_interval
from allocsim.tools._experiments.rows import Rows, check_runs
from allocsim.tools._experiments.workers import Runner, open_workers

_MOST_DOUBLINGS = 2  # beyond the automatic period
_MOST_CONFIRMATIONS = 8


class Tuning(Rows):
    """A row for each trial of a period, in order. A trial that is sure to fail is not finished."""

    period: int | None = None
    """The shortest that is optimal often enough, or None."""
    automatic_period: int
    optimal_runs: int | None = None
    """At that period, on seeds that the search never saw."""
    interval: tuple[float, float] | None = None
    """The 95% interval of their share."""


class _Trials:
    def __init__(
        self,
        scenario: Scenario,
        run_all: Runner,
        share: float,
        seeds: int,
        on_done: Callable[[Record], None],
    ) -> None:
        self._scenario, self._run_all, self._seeds = scenario, run_all, seeds
        self._first_seed = first_seed(scenario.settings.seed, "tune")
        self._allowed_misses = seeds - math.ceil(share * seeds - 1e-9)
        self._on_done = on_done

    def hits(self, period: int, batch: int) -> int | None:
        """The optimal runs among a batch of seeds, or None as soon as they must be too few."""
        misses, first = 0, self._first_seed + batch * self._seeds
        seeds = itertools.takewhile(
            lambda _: misses <= self._allowed_misses, range(first, first + self._seeds)
        )
        jobs = (
            (
                seed,
                self._scenario.with_settings("tune", {"seed": seed, "algorithm.period": period}),
            )
            for seed in seeds
        )
        for seed, row in self._run_all(jobs):
            if row["error"]:
                raise AlgorithmError(
                    f"with algorithm.period={period} and --seed {seed}: {row['error']}"
                )
            misses += row["verdict"] != "optimal"
        hits = self._seeds - misses if misses <= self._allowed_misses else None
        stage = "confirm" if batch else "search"
        self._on_done(
            {"stage": stage, "period": period, "passed": hits is not None, "optimal_runs": hits}
        )
        return hits


def run_tuning(
    scenario: Scenario, share: float, seeds: int, workers: int | None, monitor: Monitor
) -> Tuning:
    check_runs(seeds, "seeds")
    automatic = {"algorithm.period": "auto", "algorithm.window": "auto"}
    plan = make_plan(scenario.with_settings("tune", automatic))
    monitor.warn_of(plan.notes)
    if plan.faults:
        monitor.warn(
            "faults keep their times, so with a shorter period the run may end before some"
        )
    tuning = Tuning()
    tuning.automatic_period = plan.timing.period

    def note_trial(trial: Record) -> None:
        tuning.append(trial)
        monitor.progress(len(tuning) / (plan.timing.period.bit_length() + 3))

    with open_workers(workers, None, monitor.warn) as run_all:
        period, hits = _search(
            _Trials(plan.scenario, run_all, share, seeds, note_trial), plan.timing.period
        )
    if hits is not None:
        tuning.period, tuning.optimal_runs = period, hits
        tuning.interval = share_interval(hits, seeds)
    return tuning


def _search(trials: _Trials, automatic: int) -> tuple[int, int | None]:
    """Bisects on one batch of seeds, then confirms on others, since the search favours luck."""
    for doubling in range(_MOST_DOUBLINGS + 1):
        longest = automatic << doubling
        if trials.hits(longest, batch=0) is not None:
            break
    else:
        return longest, None
    period = bisect.bisect_left(
        range(longest), True, lo=1, key=lambda p: trials.hits(p, batch=0) is not None
    )
    for batch in range(1, _MOST_CONFIRMATIONS + 1):
        if (hits := trials.hits(period, batch)) is not None:
            return period, hits
        tried, period = period, period + max(1, batch * period // 20)
    return tried, None

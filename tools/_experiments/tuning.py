"""Finds the shortest period that is optimal often enough."""

import bisect
import itertools
import math
from dataclasses import dataclass

from allocsim.agents._protocol import causes
from allocsim.scenarios._common import AlgorithmError, InputError
from allocsim.scenarios._engines import batch_size
from allocsim.scenarios._judging import GOOD
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning import make_plan
from allocsim.tools._common import Monitor
from allocsim.tools._experiments.grid import first_seed
from allocsim.tools._experiments.rows import Method, Rows, check_runs, jobs_of, share_interval
from allocsim.tools._experiments.workers import open_workers

_MOST_DOUBLINGS = 2  # beyond the automatic period
_MOST_CONFIRMATIONS = 8
_SINGLE_STEPS = 64  # of a scan, which then strides so that a hopeless one ends
_STRIDES = 20  # a stride is the period divided by this
_SEEDS_AT_ONCE = 32  # few enough that a hopeless period is soon given up


class Tuning(Rows):
    """The trials in order, each with its `stage`, `period`, `passed` and `optimal_runs`.

    A trial that is sure to fail is not finished, and its `optimal_runs` is None.
    """

    period: int | None = None
    """The shortest period that is optimal often enough, in ticks, or None if none was found."""
    automatic_period: int
    """The period that allocsim would have chosen, in ticks."""
    optimal_runs: int | None = None
    """How many runs were optimal at `period`, on seeds that the search never saw."""
    interval: tuple[float, float] | None = None
    """The 95% interval of the share of those runs that were optimal."""


@dataclass
class Tuner:
    """Tries periods on batches of seeds. A period passes if this `share` of its runs is good."""

    scenario: Scenario
    share: float
    seeds: int
    method: Method
    monitor: Monitor

    def run(self, workers: int | None) -> Tuning:
        """Search for the shortest period that passes, and then confirm it on fresh seeds."""
        check_runs(self.seeds, "seeds")
        if self.scenario.settings.algorithm.period == "none":
            raise InputError('algorithm.period is "none", so there is no period to tune')
        automatic = self.scenario.with_settings("tune", causes.AUTOMATIC_TIMING)
        plan = self.method.checked_plan(automatic)
        self.scenario = plan.scenario
        warn = self.monitor.warn
        self.monitor.warn_of(plan.notes)
        if plan.faults:
            warn("faults keep their times, so with a shorter period the run may end before some")
        if plan.kind.is_executed and not self.method.requirements:
            advice = 'say what else you need, as in --require "mission.wasted_visits<=0"'
            warn(f"robots that drive are feasible with any period; {advice}")
        self._tuning = tuning = Tuning()
        tuning.automatic_period = plan.timing.period
        with open_workers(workers, None, warn) as self._run_all:
            candidate = self._search(plan.timing.period)
            if candidate is not None:
                self._confirm(candidate)
        return tuning

    def _search(self, automatic: int) -> int | None:
        """Return the shortest period that passes on the first batch of seeds, if any does."""
        ample = [automatic * 2**doublings for doublings in range(_MOST_DOUBLINGS + 1)]
        passing = next((period for period in ample if self._passes(period, "search")), None)
        if passing is None:
            return None
        period = self._bisect(0, passing, "search")
        return self._scan(period, ample[-1]) if self.method.requirements else period

    def _scan(self, shortest: int, limit: int) -> int | None:
        """Step up to the first period that also meets the requirements.

        A requirement may favour short periods or long ones, so bisection cannot find it.
        """
        failing = shortest - 1
        while failing < limit:
            step = 1 if failing < shortest + _SINGLE_STEPS else failing // _STRIDES
            period = min(failing + step, limit)
            if self._passes(period, "scan"):
                return self._bisect(failing, period, "scan")
            failing = period
        return None

    def _confirm(self, period: int) -> None:
        """Lengthen a period until it passes on fresh seeds, and note it as the answer.

        The search alone would favour a period that was lucky with its seeds.
        """
        for batch in range(1, _MOST_CONFIRMATIONS + 1):
            good_runs = self._good_runs(period, "confirm", batch)
            if good_runs is not None:
                self._tuning.period, self._tuning.optimal_runs = period, good_runs
                self._tuning.interval = share_interval(good_runs, self.seeds)
                return
            period += max(1, batch * period // _STRIDES)

    def _good_runs(self, period: int, stage: str, batch: int = 0) -> int | None:
        """Count the good runs in a batch of seeds, or return None once they must be too few."""
        first = first_seed(self.scenario.settings.seed, "tune") + batch * self.seeds
        needed = math.ceil(self.share * self.seeds - 1e-9)  # the product may be rounded up
        good = self.seeds  # until they are seen to fail
        scenario = self.scenario.with_settings("tune", {"algorithm.period": period})
        seeds = itertools.takewhile(lambda _: good >= needed, range(first, first + self.seeds))
        size = min(batch_size(make_plan(scenario), self.method.engine), _SEEDS_AT_ONCE)
        jobs = jobs_of(scenario, ((seed, seed) for seed in seeds), self.method, size)
        for seed, row in self._run_all(jobs):
            if row["error"]:
                where = f"with algorithm.period={period} and --seed {seed}"
                raise AlgorithmError(f"{where}: {row['error']}")
            if row["verdict"] not in GOOD or (stage != "search" and row["unmet"]):
                good -= 1
        passed = good >= needed
        count = good if passed else None
        trials = self._tuning
        trials.append({"stage": stage, "period": period, "passed": passed, "optimal_runs": count})
        expected = trials.automatic_period.bit_length() + 3  # a bisection, and a few around it
        self.monitor.progress(len(trials) / max(expected, len(trials) + 1))
        return count

    def _passes(self, period: int, stage: str) -> bool:
        return self._good_runs(period, stage) is not None

    def _bisect(self, failing: int, passing: int, stage: str) -> int:
        """Return the shortest period that passes, given one that fails and one that passes."""
        return bisect.bisect_left(
            range(passing), True, lo=failing + 1, key=lambda period: self._passes(period, stage)
        )

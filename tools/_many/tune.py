"""`allocsim tune`: the shortest period that is optimal often enough."""

import bisect
import itertools
import json
import math
from collections.abc import Callable

from allocsim.scenarios._errors import AlgorithmError
from allocsim.scenarios._plan import make_plan
from allocsim.scenarios._scenario import Scenario
from allocsim.tools._many.grid import first_seed
from allocsim.tools._many.intervals import share_interval, told
from allocsim.tools._many.outcome import with_settings
from allocsim.tools._many.workers import Runner, workers
from allocsim.tools._terminal import progress, say, warn

_MOST_DOUBLINGS = 2  # beyond the automatic period
_MOST_CONFIRMATIONS = 8


class _Trials:
    def __init__(self, scenario: Scenario, run_all: Runner, share: float, seeds: int) -> None:
        self._scenario, self._run_all, self._seeds = scenario, run_all, seeds
        self._first_seed = first_seed(scenario.settings.seed, "tune")
        self._allowed_misses = seeds - math.ceil(share * seeds - 1e-9)
        self.on_done: Callable[[], None] = lambda: None

    def hits(self, period: int, batch: int) -> int | None:
        """The optimal runs among a batch of seeds, or None as soon as they must be too few."""
        misses, first = 0, self._first_seed + batch * self._seeds
        seeds = itertools.takewhile(
            lambda _: misses <= self._allowed_misses, range(first, first + self._seeds)
        )
        jobs = (
            (
                seed,
                with_settings(self._scenario, "tune", {"seed": seed, "algorithm.period": period}),
            )
            for seed in seeds
        )
        for seed, row in self._run_all(jobs):
            if row["error"]:
                raise AlgorithmError(
                    f"with algorithm.period={period} and --seed {seed}: {row['error']}"
                )
            misses += row["verdict"] != "optimal"
        self.on_done()
        return self._seeds - misses if misses <= self._allowed_misses else None


def tune_period(
    scenario: Scenario, share: float, seeds: int, worker_count: int | None, *, as_json: bool
) -> bool:
    plan = make_plan(
        with_settings(scenario, "tune", {"algorithm.period": "auto", "algorithm.window": "auto"})
    )
    automatic, has_window = plan.timing.period, scenario.settings.algorithm.window != "auto"
    for note in plan.notes:
        warn(note)
    if plan.faults:
        warn("faults keep their times, so with a shorter period the run may end before some")
    with workers(worker_count) as run_all, progress("Tuning") as on_progress:
        trials, done = _Trials(plan.scenario, run_all, share, seeds), itertools.count(1)
        if on_progress:
            trials.on_done = lambda: on_progress(
                min(1.0, next(done) / (automatic.bit_length() + 3))
            )
        period, hits = _search(trials, automatic)

    if as_json:
        interval = None if hits is None else share_interval(hits, seeds)
        facts = {"period": period if hits else None, "automatic_period": automatic, "share": share}
        print(
            json.dumps(
                facts | {"runs": seeds, "optimal_runs": hits, "interval": interval}, indent=2
            )
        )
    elif hits is None:
        say(f"No period up to {period} ticks is optimal in {share:.4g} of the runs.")
        say("The period may not be the trouble: `allocsim run` names the cause of a failing run.")
    else:
        say(f"algorithm.period = {period}")
        if has_window:
            say('algorithm.window = "auto"')
        say(f"On fresh seeds it is optimal in {told(hits, seeds)}.")
        say(f"The automatic period is {automatic}.")
        if share_interval(hits, seeds)[0] < share:
            say(f"The interval reaches below {share:.4g}; more --seeds would narrow it.")
    return hits is not None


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

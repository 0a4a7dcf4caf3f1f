"""Finds faults that an algorithm does not recover from, and shrinks them."""

import copy
import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from allocsim.network._base import ceil_div, format_duration, parse_duration
from allocsim.scenarios._common import AlgorithmError, InputError
from allocsim.scenarios._judging import GOOD, Record
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning import make_plan
from allocsim.scenarios._runs import Result, claim_folder, execute, execute_into, write_scenario
from allocsim.tools._common import Monitor
from allocsim.tools._experiments.grid import format_value
from allocsim.tools._experiments.rows import Job, Method, Rows, check_runs, study_of
from allocsim.tools._experiments.schedules import Schedule, random_schedule, smaller_schedules
from allocsim.tools._experiments.workers import open_workers

FAILURE = "failure.toml"
_LEAST_RECOVERY = 4  # periods
# Settings that a failure may not need. Without one, the scenario is still about the same problem.
_BACKGROUND = {
    "network": (
        *("link", "delay", "loss", "burst", "duplicate"),
        *("corrupt", "reorder", "fifo", "bandwidth"),
    ),
    "clocks": ("agent", "phase", "drift"),
    "coordinator": ("delay", "loss"),
    "algorithm": ("initial", "send", "stale"),
}


class _Case:
    """A scenario without faults, and what counts as failing to recover in it.

    `recovery` is the number of periods that a run gets after its last fault.
    """

    def __init__(self, scenario: Scenario, recovery: int, method: Method) -> None:
        self.scenario = scenario
        self.method = method
        self._recovery = recovery
        self._study = study_of(scenario)
        self.fault_free = method.run(self.with_faults([]))
        self.plan = make_plan(scenario)

    def schedule(self, attempt: int) -> Schedule:
        return random_schedule(self.plan, attempt) if attempt else []

    def with_faults(self, schedule: Schedule) -> Scenario:
        """Return the scenario with these faults, and with time to recover after the last."""
        scenario = self.scenario.with_settings("hunt", {"fault": schedule})
        if self._study.outlasts_faults(scenario):
            return scenario
        ends = [parse_duration(fault.get("until") or fault.get("at", "0s")) for fault in schedule]
        last_end, settings = max(ends, default=0), self.scenario.settings
        if settings.algorithm.period == "none" and settings.duration:
            duration = format_duration(last_end + parse_duration(settings.duration))
            return scenario.with_settings("hunt", {"duration": duration})
        periods = self._recovery
        while True:  # the automatic period depends on which faults fall within the run
            longer = scenario.with_settings("hunt", {"periods": periods})
            needed = ceil_div(last_end, make_plan(longer).timing.period_time) + self._recovery
            if periods >= needed:
                return longer
            periods = needed

    def failure(self, schedule: Schedule, row: Record) -> str | None:
        """Tell how the run under these faults failed: "requirement", "error", "verdict" or None."""
        if row["unmet"]:
            return "requirement"
        if row["error"]:
            return "error"
        if row["verdict"] in GOOD:
            return None
        if schedule and self.plan.kind.has_guarantees:
            return "verdict" if self._does_better_without_faults(schedule, row) else None
        return "verdict" if row["verdict"] == "invalid" else None

    def _does_better_without_faults(self, schedule: Schedule, row: Record) -> bool:
        timing = {"algorithm.period": row["period"] or "none", "algorithm.window": row["window"]}
        same_but_faults = self.with_faults(schedule).with_settings("hunt", timing | {"fault": []})
        control = self.method.run(same_but_faults)
        if control["verdict"] in ("error", "invalid"):
            return False
        loses_value = self.plan.problem.sign * (row["value"] - control["value"]) < 0
        return bool(loses_value or row["verdict"] == "invalid" or control["verdict"] == "optimal")

    def simpler(self) -> Iterator["_Case"]:
        """Yield cases with one setting less or a smaller problem, that end alike without faults."""
        for scenario in self._simpler_scenarios():
            with suppress(InputError):
                case = _Case(scenario, self._recovery, self.method)
                old, new = self.fault_free, case.fault_free
                if new["verdict"] == old["verdict"] and bool(new["unmet"]) == bool(old["unmet"]):
                    yield case

    def _simpler_scenarios(self) -> Iterator[Scenario]:
        files = self.scenario.files
        for section, keys in _BACKGROUND.items():
            for key in keys:
                raw = copy.deepcopy(self.scenario.raw)
                if raw.get(section, {}).pop(key, None) is not None:
                    used = {at: file for at, file in files.items() if at[:2] != (section, key)}
                    yield replace(self.scenario, raw=raw, files=used)
        for settings in self._study.smaller_problems(self.plan):
            yield self.scenario.with_settings("hunt", settings)


class Hunt(Rows):
    """The tries up to the first that fails, each with its `try`, `faults`, `failure` and figures.

    Try 0 has no fault.
    """

    found: bool = False
    """Whether a try failed."""
    faults: Sequence[Record] = ()
    """The faults of the shrunk failure, each a dict with the keys of a scenario's `[[fault]]`."""
    causes: Sequence[str] = ()
    """The sentences that tell why the shrunk run failed."""
    result: Result | None = None
    """The shrunk run, or None if nothing was found or the algorithm raised."""
    periods_to_recover: int
    """The periods that the algorithm had after the last fault."""


def run_hunt(
    scenario: Scenario,
    tries: int,
    require: Sequence[str],
    workers: int | None,
    make_folder: Callable[[], Path] | None,
    monitor: Monitor,
) -> Hunt:
    """Try random faults, and shrink the first failure. The folder is made only for a find."""
    check_runs(tries, "tries")
    method = Method.of("auto", require)
    method.requirements.check(make_plan(scenario.with_settings("hunt", {"fault": []})))
    plan = make_plan(scenario)
    if plan.settings.stop:
        monitor.warn("stop is set aside, so that every run has its full time to recover")
        scenario = replace(scenario, raw={k: v for k, v in scenario.raw.items() if k != "stop"})
    monitor.warn_of(plan.notes)
    if plan.faults:
        monitor.warn("the scenario's own faults are set aside, and random ones take their place")
    if plan.estimate == "noisy-mean":
        monitor.warn("estimates are exact here, since bad luck with noise would pass for a failure")
        scenario = scenario.with_settings("hunt", {"rewards.estimate": "exact"})
    recovery = max(plan.timing.periods, _LEAST_RECOVERY)
    case = _Case(scenario.with_settings("hunt", {"fault": []}), recovery, method)

    hunt = Hunt([_row_of_try(case, 0, case.fault_free)])
    hunt.periods_to_recover = recovery
    if not hunt[0]["failure"]:
        hunt += _search(case, tries, workers, monitor)
    last = hunt[-1]
    if last["failure"]:
        case, schedule = _shrink(case, case.schedule(last["try"]), last["failure"])
        hunt.found = True
        hunt.faults = schedule
        hunt.folder = make_folder() if make_folder else None
        _run_shrunk_failure(case.with_faults(schedule), hunt, method)
    return hunt


def _row_of_try(case: _Case, attempt: int, row: Record) -> Record:
    schedule = case.schedule(attempt)
    failure = case.failure(schedule, row)
    return {"try": attempt, "faults": format_value(schedule), "failure": failure, **row}


def _search(case: _Case, tries: int, workers: int | None, monitor: Monitor) -> list[Record]:
    """Return the tries up to the first that fails, whichever worker happens to finish first."""
    rows: dict[int, Record] = {}
    finds: list[int] = []
    seed = case.plan.settings.seed
    attempts = itertools.takewhile(lambda _: not finds, range(1, tries + 1))
    jobs = (Job(case.with_faults(case.schedule(n)), {n: seed}, case.method) for n in attempts)
    with open_workers(workers, None, monitor.warn) as run_all:
        for attempt, row in run_all(jobs):
            rows[attempt] = _row_of_try(case, attempt, row)
            if rows[attempt]["failure"]:
                finds.append(attempt)
            monitor.progress(len(rows) / tries)
    return [rows[attempt] for attempt in range(1, min(finds, default=tries) + 1)]


def _shrink(case: _Case, schedule: Schedule, how: str) -> tuple[_Case, Schedule]:
    """Take any smaller case that fails in the same way, until there is none."""
    while True:
        lighter = ((case, each) for each in smaller_schedules(schedule, case.plan.timing.tick))
        simpler = ((each, schedule) for each in case.simpler())
        for candidate, faults in itertools.chain(lighter, simpler):
            with suppress(InputError):  # such as a fault on a task that has been left out
                row = case.method.run(candidate.with_faults(faults))
                if candidate.failure(faults, row) == how:
                    case, schedule = candidate, faults
                    break
        else:
            return case, schedule


def _run_shrunk_failure(scenario: Scenario, hunt: Hunt, method: Method) -> None:
    """Run the shrunk failure, save it if the hunt has a folder, and note its result and causes."""
    plan = make_plan(scenario)
    try:
        if hunt.folder is None:
            hunt.result = execute(plan)
        else:
            settings = {"format": plan.settings.format} | copy.deepcopy(scenario.raw)
            write_scenario(scenario, settings, hunt.folder / FAILURE)
            hunt.result = execute_into(claim_folder(hunt.folder / "run"), plan, "info")
        summary = hunt.result.summary
        hunt.causes = [*method.requirements.unmet(summary), *summary["causes"]]
    except AlgorithmError as error:
        hunt.causes = [str(error)]

"""Finds faults that an algorithm does not recover from, and shrinks them."""

import copy
import itertools
import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from allocsim.network._base import format_duration, parse_duration
from allocsim.scenarios._common import AlgorithmError, InputError
from allocsim.scenarios._judging import GOOD, Record
from allocsim.scenarios._loading import Scenario, as_setting
from allocsim.scenarios._planning import make_plan
from allocsim.scenarios._runs import Result, claim_folder, execute, execute_into, write_scenario
from allocsim.tools._common import Monitor, check_requirements, format_value
from allocsim.tools._experiments.results import Rows
from allocsim.tools._experiments.rows import Job, Method, check_runs
from allocsim.tools._experiments.schedules import WrittenFault, random_schedule, smaller_schedules
from allocsim.tools._experiments.workers import open_workers

FAILURE = "failure.toml"
_LEAST_RECOVERY = 4  # periods
# Settings that a failure may not need. Without one, the scenario is still about the same problem.
_BACKGROUND = {
    "network": (
        "link",
        "delay",
        "loss",
        "burst",
        "duplicate",
        "corrupt",
        "reorder",
        "fifo",
        "bandwidth",
    ),
    "clocks": ("agent", "phase", "drift"),
    "coordinator": ("delay", "loss"),
    "algorithm": ("initial", "send", "stale"),
}


def _sets_its_own_length(scenario: Scenario) -> bool:
    """A mission outlasts its faults by itself, unless the user has said how long it is."""
    return "mission" in scenario.raw and not scenario.raw.keys() & {"periods", "duration"}


class _Case:
    """A scenario without faults, and what counts as failing to recover in it."""

    def __init__(self, scenario: Scenario, recovery: int, method: Method) -> None:
        self.scenario, self._recovery, self.method = scenario, recovery, method
        settings = scenario.settings
        self._duration = settings.duration if settings.algorithm.period == "none" else None
        self.fault_free = self.method.row_of(self.under([]))
        self.plan = make_plan(scenario)

    def under(self, schedule: list[WrittenFault]) -> Scenario:
        """The run goes on for the time to recover after the last fault has ended."""
        if _sets_its_own_length(self.scenario):
            return self.scenario.with_settings("hunt", {"fault": schedule})
        ends = [parse_duration(fault.get("until") or fault.get("at", "0s")) for fault in schedule]
        if duration := self._duration:
            length = format_duration(parse_duration(duration) + max(ends, default=0))
            return self.scenario.with_settings("hunt", {"fault": schedule, "duration": length})
        periods = self._recovery
        while True:  # the automatic period depends on which faults fall within the run
            scenario = self.scenario.with_settings("hunt", {"fault": schedule, "periods": periods})
            timing = make_plan(scenario).timing
            needed = self._recovery - (-max(ends, default=0) // timing.period_time)
            if periods >= needed:
                return scenario
            periods = needed

    def failure(self, schedule: list[WrittenFault], row: Record) -> str | None:
        """Faults are to blame only for what is worse than the same run without them."""
        if row["unmet"]:
            return "requirement"
        if row["verdict"] in ("error", *GOOD):
            return "error" if row["error"] else None
        if not schedule or self.plan.mission:
            return "verdict" if row["verdict"] == "invalid" else None
        timing = {"algorithm.period": row["period"] or "none", "algorithm.window": row["window"]}
        control = self.method.row_of(
            self.under(schedule).with_settings("hunt", timing | {"fault": []})
        )
        if control["verdict"] in ("error", "invalid"):
            return None
        is_worse = self.plan.problem.sign * (row["value"] - control["value"]) < 0
        is_broken = row["verdict"] == "invalid" or control["verdict"] == "optimal"
        return "verdict" if is_worse or is_broken else None

    def fails(self, schedule: list[WrittenFault], how: str) -> bool:
        return self.failure(schedule, self.method.row_of(self.under(schedule))) == how

    def simpler(self) -> Iterator["_Case"]:
        for scenario in itertools.chain(self._without_a_setting(), self._with_half_the_tasks()):
            with suppress(InputError):
                case = _Case(scenario, self._recovery, self.method)
                alike = (
                    (each["verdict"], not each["unmet"])
                    for each in (case.fault_free, self.fault_free)
                )
                if operator.eq(*alike):
                    yield case

    def _without_a_setting(self) -> Iterator[Scenario]:
        for section, keys in _BACKGROUND.items():
            for key in keys:
                raw = copy.deepcopy(self.scenario.raw)
                if raw.get(section, {}).pop(key, None) is not None:
                    files = {
                        at: f for at, f in self.scenario.files.items() if at[:2] != (section, key)
                    }
                    yield replace(self.scenario, raw=raw, files=files)

    def _with_half_the_tasks(self) -> Iterator[Scenario]:
        problem, count = self.plan.problem, len(self.plan.problem.tasks)
        if self.plan.mission:
            return
        if count == 1 or problem.capacity is not None or self.plan.estimate != "exact":
            return
        for tasks in (range(count // 2), range(count // 2, count)):
            part = problem.only(range(len(problem.agents)), tasks)
            rewards: Record = {"agents": part.agents, "tasks": part.tasks, "values": part.values}
            rewards |= {"costs": True} if part.are_costs else {}
            yield self.scenario.with_settings("hunt", {"rewards": as_setting(rewards)})


class Hunt(Rows):
    """A row for each try, up to the first that fails. Try 0 has no fault."""

    found: bool = False
    faults: Sequence[WrittenFault] = ()
    """Those of the find, once shrunk."""
    causes: Sequence[str] = ()
    result: Result | None = None
    """The shrunk run, unless it raised."""
    periods_to_recover: int


def run_hunt(
    scenario: Scenario,
    tries: int,
    require: Sequence[str],
    workers: int | None,
    make_folder: Callable[[], Path] | None,
    monitor: Monitor,
) -> Hunt:
    """The folder is made only for a find."""
    check_runs(tries, "tries")
    method = Method.of("auto", require)
    check_requirements(
        method.requirements, make_plan(scenario.with_settings("hunt", {"fault": []}))
    )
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

    hunt = Hunt([_try(0, [], case.failure([], case.fault_free), case.fault_free)])
    hunt.periods_to_recover = recovery
    if not hunt[0]["failure"]:
        hunt += _search(case, tries, workers, monitor)
    if how := hunt[-1]["failure"]:
        attempt = hunt[-1]["try"]
        case, schedule = _shrink(case, random_schedule(case.plan, attempt) if attempt else [], how)
        hunt.found, hunt.faults, hunt.folder = (
            True,
            schedule,
            make_folder() if make_folder else None,
        )
        _run_find(case.under(schedule), hunt, method)
    return hunt


def _try(attempt: int, schedule: list[WrittenFault], failure: str | None, row: Record) -> Record:
    return {"try": attempt, "faults": format_value(schedule), "failure": failure, **row}


def _search(case: _Case, tries: int, workers: int | None, monitor: Monitor) -> list[Record]:
    """The tries up to the first that fails, whichever worker happens to finish first."""
    rows: dict[int, Record] = {}
    finds: list[int] = []
    attempts = itertools.takewhile(lambda _: not finds, range(1, tries + 1))
    seed = case.plan.settings.seed
    jobs = (
        Job(case.under(random_schedule(case.plan, n)), {n: seed}, case.method) for n in attempts
    )
    with open_workers(workers, None, monitor.warn) as run_all:
        for attempt, row in run_all(jobs):
            schedule = random_schedule(case.plan, attempt)
            rows[attempt] = _try(attempt, schedule, case.failure(schedule, row), row)
            finds += [attempt] * bool(rows[attempt]["failure"])
            monitor.progress(len(rows) / tries)
    return [rows[attempt] for attempt in range(1, min(finds, default=tries) + 1)]


def _shrink(
    case: _Case, schedule: list[WrittenFault], how: str
) -> tuple[_Case, list[WrittenFault]]:
    """Take any smaller case that fails in the same way, until there is none."""
    while True:
        candidates = itertools.chain(
            ((case, smaller) for smaller in smaller_schedules(schedule, case.plan.timing.tick)),
            ((simpler, schedule) for simpler in case.simpler()),
        )
        for candidate, faults in candidates:
            with suppress(InputError):  # such as a fault on a task that has been left out
                if candidate.fails(faults, how):
                    case, schedule = candidate, faults
                    break
        else:
            return case, schedule


def _run_find(scenario: Scenario, hunt: Hunt, method: Method) -> None:
    plan = make_plan(scenario)
    try:
        if hunt.folder is None:
            hunt.result = execute(plan)
        else:
            settings = {"format": plan.settings.format} | copy.deepcopy(scenario.raw)
            write_scenario(scenario, settings, hunt.folder / FAILURE)
            hunt.result = execute_into(claim_folder(hunt.folder / "run"), plan, "info")
        summary = hunt.result.summary
        unmet = (requirement.failure(summary) for requirement in method.requirements)
        hunt.causes = [*filter(None, unmet), *summary["causes"]]
    except AlgorithmError as error:
        hunt.causes = [str(error)]

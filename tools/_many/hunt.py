"""`allocsim hunt`: finds faults that an algorithm does not recover from, and shrinks them."""

import copy
import itertools
import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from allocsim.network._units import parse_duration
from allocsim.scenarios._errors import AlgorithmError, InputError, counted
from allocsim.scenarios._execution import execute_into
from allocsim.scenarios._folder import check_unused, claim_folder, write_scenario
from allocsim.scenarios._objects import as_setting
from allocsim.scenarios._plan import make_plan
from allocsim.scenarios._scenario import Scenario
from allocsim.tools._many.outcome import Row, outcome_of, with_settings
from allocsim.tools._many.schedules import Fault, random_schedule, smaller_schedules
from allocsim.tools._many.workers import workers
from allocsim.tools._run import output_folder, own_algorithm_flag, task_to_explain
from allocsim.tools._terminal import command, progress, say, warn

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


class _Case:
    """A scenario without faults, and what counts as failing to recover in it."""

    def __init__(self, scenario: Scenario, recovery: int) -> None:
        self.scenario, self._recovery = scenario, recovery
        self.fault_free = outcome_of(self.under([]))
        self.plan = make_plan(scenario)

    def under(self, schedule: list[Fault]) -> Scenario:
        """The run goes on for the time to recover after the last fault has ended."""
        ends = [parse_duration(fault.get("until") or fault.get("at", "0s")) for fault in schedule]
        periods = self._recovery
        while True:  # the automatic period depends on which faults fall within the run
            scenario = with_settings(self.scenario, "hunt", {"fault": schedule, "periods": periods})
            timing = make_plan(scenario).timing
            needed = self._recovery - (-max(ends, default=0) // timing.period_time)
            if periods >= needed:
                return scenario
            periods = needed

    def failure(self, schedule: list[Fault], row: Row) -> str | None:
        """Faults are to blame only for what is worse than the same run without them."""
        if row["verdict"] in ("error", "optimal"):
            return "error" if row["error"] else None
        if not schedule:
            return "verdict" if row["verdict"] == "invalid" else None
        timing = {"algorithm.period": row["period"], "algorithm.window": row["window"]}
        control = outcome_of(with_settings(self.under(schedule), "hunt", timing | {"fault": []}))
        if control["verdict"] in ("error", "invalid"):
            return None
        is_worse = self.plan.problem.sign * (row["value"] - control["value"]) < 0
        is_broken = row["verdict"] == "invalid" or control["verdict"] == "optimal"
        return "verdict" if is_worse or is_broken else None

    def fails(self, schedule: list[Fault], how: str) -> bool:
        return self.failure(schedule, outcome_of(self.under(schedule))) == how

    def simpler(self) -> Iterator["_Case"]:
        for scenario in itertools.chain(self._without_a_setting(), self._with_half_the_tasks()):
            with suppress(InputError):
                case = _Case(scenario, self._recovery)
                if case.fault_free["verdict"] == self.fault_free["verdict"]:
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
        if count == 1 or problem.capacity is not None or self.plan.estimate != "exact":
            return
        for tasks in (range(count // 2), range(count // 2, count)):
            part = problem.only(range(len(problem.agents)), tasks)
            rewards: Row = {"agents": part.agents, "tasks": part.tasks, "values": part.values}
            rewards |= {"costs": True} if part.are_costs else {}
            yield with_settings(self.scenario, "hunt", {"rewards": as_setting(rewards)})


def hunt_failure(
    scenario: Scenario, tries: int, worker_count: int | None, out: Path | None, *, as_json: bool
) -> bool:
    """True on a find."""
    plan = make_plan(scenario)
    if out is not None:
        check_unused(out)
    for note in plan.notes:
        warn(note)
    if plan.faults:
        warn("the scenario's own faults are set aside, and random ones take their place")
    if plan.estimate == "noisy-mean":
        warn("estimates are exact here, since bad luck with noise would pass for a failure")
        scenario = with_settings(scenario, "hunt", {"rewards.estimate": "exact"})
    recovery = max(plan.timing.periods, _LEAST_RECOVERY)
    case = _Case(with_settings(scenario, "hunt", {"fault": []}), recovery)

    attempt, how = 0, case.failure([], case.fault_free)
    if how is None:
        attempt, how = _search(case, tries, worker_count)
    if how is None:
        if as_json:
            print(json.dumps({"found": False, "tries": tries}, indent=2))
        else:
            say(f"No failure in {counted(tries, 'schedule')}: each healed in {recovery} periods.")
        return False
    case, schedule = _shrink(case, random_schedule(case.plan, attempt) if attempt else [], how)
    folder = output_folder(out, f"hunt-{scenario.name}")
    _present(case.under(schedule), attempt, folder, as_json=as_json)
    return True


def _search(case: _Case, tries: int, worker_count: int | None) -> tuple[int, str | None]:
    """The first try that fails, whichever worker happens to finish first."""
    finds: dict[int, str] = {}
    attempts = itertools.takewhile(lambda _: not finds, range(1, tries + 1))
    jobs = ((attempt, case.under(random_schedule(case.plan, attempt))) for attempt in attempts)
    with workers(worker_count) as run_all, progress("Hunting") as on_progress:
        for done, (attempt, row) in enumerate(run_all(jobs), 1):
            if how := case.failure(random_schedule(case.plan, attempt), row):
                finds[attempt] = how
            if on_progress:
                on_progress(done / tries)
    return min(finds.items(), default=(0, None))


def _shrink(case: _Case, schedule: list[Fault], how: str) -> tuple[_Case, list[Fault]]:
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


def _present(scenario: Scenario, attempt: int, folder: Path, *, as_json: bool) -> None:
    plan, faults = make_plan(scenario), scenario.raw["fault"]
    write_scenario(
        scenario, {"format": plan.settings.format} | copy.deepcopy(scenario.raw), folder / FAILURE
    )
    own = own_algorithm_flag(plan.settings.algorithm.name)
    steps = [command("run", folder / FAILURE, *own)]
    try:
        summary: dict[str, Any] = execute_into(claim_folder(folder / "run"), plan, "info").summary
        causes, task = summary["causes"], task_to_explain(summary)
        steps.append(command("explain", folder / "run", "--task", task, *own))
    except AlgorithmError as error:
        causes = [str(error)]
    if as_json:
        facts = {"found": True, "tries": attempt, "faults": faults, "causes": causes}
        print(json.dumps(facts | {"scenario": str(folder / FAILURE)}, indent=2))
        return
    found = f"Try {attempt} failed to recover. It shrinks to {counted(len(faults), 'fault')}."
    say(found if faults else "It fails with no fault at all.")
    for fault in faults:
        say(f"{'Fault':<9}{', '.join(f'{key} = {value}' for key, value in fault.items())}")
    for cause in causes:
        say(f"{'Cause':<9}{cause}")
    for title, step in zip(("Next", ""), steps, strict=False):
        say(f"{title:<9}{step}")

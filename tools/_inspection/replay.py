"""Runs a run folder again, and checks that it gives the same."""

import itertools
import textwrap
from collections.abc import Iterator
from typing import Any

from allocsim.scenarios._common import counted
from allocsim.scenarios._engines import Observers
from allocsim.scenarios._runs import (
    HISTORY,
    PERIODS,
    OutdatedError,
    Result,
    SavedRun,
    execute,
    history_digest,
)
from allocsim.scenarios._summary import versions
from allocsim.tools._common import Monitor

# How the run was made and saved, which is no part of its result.
_NOT_COMPARED = {"warnings", "log_level", "versions", "files", "history_digest", "engine"}
_MOST_DIFFERENCES = 12


def replay_run(run: SavedRun, engine: str, monitor: Monitor) -> list[str]:
    """What differs, in sentences."""
    recorded, differences = run.periods(), list[str]()

    def compare_period(record: dict[str, Any]) -> None:
        if (before := next(recorded, None)) is not None and not differences:
            differences.extend(
                _differences(
                    dict.fromkeys(record) | before, record, f"In period {record['period']}, "
                )
            )

    saved = run.history() if run.is_finished else None
    try:
        plan = run.plan_to_replay() if run.is_finished or run.whole_periods else None
    except OutdatedError as error:
        return [str(error), *run.changes()]
    observers, is_same_course = (
        Observers(on_period=compare_period, on_progress=monitor.on_progress),
        False,
    )
    if saved and plan:
        result = execute(plan, observers, engine)
        differences += _of_result(run, saved, result, monitor)
        is_same_course = result.digest == saved.digest
    else:
        if plan:
            run.replay(observers).run()
        monitor.warn(
            f"{run.path} is an unfinished run, with no digest; its whole periods are compared"
        )
    if not differences:
        monitor.warn_of(run.changed_files())
        return []
    if (more := len(differences) - _MOST_DIFFERENCES) > 0:
        differences[_MOST_DIFFERENCES:] = [f"And {counted(more, 'more difference')}."]
    reasons = [*run.corrections(plan, is_same_course=is_same_course), *run.changes()]
    return differences + (reasons or ["No input file or version has changed."])


def _of_result(run: SavedRun, saved: Result, result: Result, monitor: Monitor) -> list[str]:
    before = {key: value for key, value in run.summary.items() if key not in _NOT_COMPARED}
    if run.summary["versions"].get("allocsim") == versions()["allocsim"]:
        before = {key: None for key in result.summary if key not in _NOT_COMPARED} | before
    if run.algorithm:
        before["algorithm"] = result.summary["algorithm"]  # its file may have moved
    if run.is_of_first_release and before.pop("causes") != result.summary["causes"]:
        monitor.warn("causes are now named more carefully; `allocsim explain` has this run's")
    if before.get("mission") and run.summary["versions"].get("pyvrp") != versions()["pyvrp"]:
        # The central search is no part of the run, and another version may find other routes.
        before["mission"] = {k: v for k, v in before["mission"].items() if k != "reference"}
        del before["optimum"]
        monitor.warn("the run was made with another pyvrp, so its reference is not compared")
    differences = list(_differences({"digest": saved.digest} | before, result.summary, ""))
    if not differences and history_digest(saved) != history_digest(result):
        differences.append(f"{HISTORY} has other weights or rewards.")
    if run.whole_periods != (periods := before["periods"][-1]["period"]):
        differences.append(f"{PERIODS} has {run.whole_periods:,} of {periods:,} periods.")
    return differences


def _differences(before: Any, after: Any, where: str) -> Iterator[str]:
    """Keys that only a later release has are no difference."""
    if isinstance(before, dict) and isinstance(after, dict):
        for key in before:
            joint = "." if where and not where.endswith(" ") else ""
            yield from _differences(before[key], after.get(key), f"{where}{joint}{key}")
    elif (
        isinstance(before, list)
        and before
        and isinstance(before[0], dict)
        and len(before) == len(after or ())
    ):
        changes = (
            _differences(*pair, f"{where}[{at}]")
            for at, pair in enumerate(zip(before, after, strict=True))
        )
        yield from itertools.islice(itertools.chain.from_iterable(changes), 1)
    elif before != after:
        yield f"{where} was {_brief(before)}, and is {_brief(after)}."


def _brief(value: object) -> str:
    return textwrap.shorten(str(value), 120, placeholder=" …")

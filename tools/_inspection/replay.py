"""Runs a run folder again: to explain one task, or to check that it gives the same."""

import itertools
import textwrap
from collections.abc import Iterator
from typing import Any

from allocsim.scenarios._common import counted
from allocsim.scenarios._engines import Observers
from allocsim.scenarios._judging import Record
from allocsim.scenarios._runs import OutdatedError, Result, SavedRun, execute, layout
from allocsim.scenarios._summary import versions
from allocsim.tools._common import Monitor, find_name
from allocsim.tools._inspection.explain_table import TableInspector
from allocsim.tools._inspection.inspector import Inspector
from allocsim.tools._inspection.missions import MissionInspector

_INSPECTORS: dict[str, type[Inspector]] = {"table": TableInspector, "mission": MissionInspector}
# How the run was made and saved, which is no part of its result.
_NOT_COMPARED = {"warnings", "log_level", "versions", "files", "history_digest", "engine"}
_MOST_DIFFERENCES = 12
_LONGEST_VALUE = 120  # characters


def _inspector_of(run: SavedRun, monitor: Monitor) -> Inspector:
    # The summary of an unfinished run names no kind.
    kind = run.view.kind if run.is_finished else run.plan_to_replay().kind.name
    return _INSPECTORS[kind](run, monitor)


def explain_task(run: SavedRun, task_name: str, agent_name: str | None, monitor: Monitor) -> Record:
    task = find_name("--task", task_name, run.tasks, "task")
    asked = None if agent_name is None else find_name("--agent", agent_name, run.agents, "agent")
    monitor.warn_of([*run.unfinished_note(), *run.changes()])
    return _inspector_of(run, monitor).explain(task, asked)


def replay_run(run: SavedRun, engine: str, monitor: Monitor) -> list[str]:
    """Return what differs and why that may be, in sentences. The same run gives none."""
    recorded = run.periods()
    differences: list[str] = []
    changed: set[str] = set()  # the keys whose values differ

    def compare_period(record: Record) -> None:
        before = next(recorded, None)
        if before is not None:
            changed.update(_changed_keys(before, record))
        if before is not None and not differences:
            where = f"In period {record['period']}, "
            differences.extend(_differences(dict.fromkeys(record) | before, record, where))

    saved = run.history() if run.is_finished else None
    try:
        plan = run.plan_to_replay() if run.is_finished or run.whole_periods else None
    except OutdatedError as error:
        return [str(error), *run.changes()]
    observers = Observers(on_period=compare_period, on_progress=monitor.on_progress)
    is_same_course = False
    if saved and plan:
        result = execute(plan, observers, engine)
        differences += _list_mismatches(run, saved, result, changed, monitor)
        is_same_course = result.digest == saved.digest
    else:
        if plan:
            run.replay(observers).run()
        unfinished = f"{run.path} is an unfinished run, with no digest"
        monitor.warn(f"{unfinished}; its whole periods are compared")
    if not differences:
        monitor.warn_of(run.changed_files())
        return []
    more = len(differences) - _MOST_DIFFERENCES
    if more > 0:
        differences[_MOST_DIFFERENCES:] = [f"And {counted(more, 'more difference')}."]
    corrections = run.corrections(plan, is_same_course=is_same_course, changed=changed)
    reasons = [*corrections, *run.changes()]
    return differences + (reasons or ["No input file or version has changed."])


def _list_mismatches(
    run: SavedRun, saved: Result, result: Result, changed: set[str], monitor: Monitor
) -> list[str]:
    """Return a sentence on each difference from the saved run, and add its key to `changed`."""
    before = {key: value for key, value in run.summary.items() if key not in _NOT_COMPARED}
    if run.summary["versions"].get("allocsim") == versions()["allocsim"]:  # no key may be missing
        before = {key: None for key in result.summary if key not in _NOT_COMPARED} | before
    if run.algorithm:
        before["algorithm"] = result.summary["algorithm"]  # its file may have moved
    if run.is_of_first_release and before.pop("causes") != result.summary["causes"]:
        monitor.warn("causes are now named more carefully; `allocsim explain` has this run's")
    before = _inspector_of(run, monitor).repeatable(before)
    changed.update(_changed_keys(before, result.summary))
    differences = list(_differences({"digest": saved.digest} | before, result.summary, ""))
    if not differences and layout.history_digest(saved) != layout.history_digest(result):
        differences.append(f"{layout.HISTORY} has other weights or rewards.")
    periods = before["periods"][-1]["period"]
    if run.whole_periods != periods:
        differences.append(f"{layout.PERIODS} has {run.whole_periods:,} of {periods:,} periods.")
    return differences


def _changed_keys(before: Record, after: Record) -> Iterator[str]:
    """Yield the keys whose values differ. Those of sections and periods stand for themselves."""
    for key, value in before.items():
        other = after.get(key)
        if isinstance(value, dict) and isinstance(other, dict):
            for inner in value:
                if value[inner] != other.get(inner):
                    yield inner
        elif key == "periods" and len(value) == len(other or ()):
            for old, new in zip(value, other or (), strict=True):
                yield from _changed_keys(old, new)
        elif value != other:
            yield key


def _differences(before: Any, after: Any, where: str) -> Iterator[str]:
    """Yield a sentence for each value that differs, but only one for a list of records.

    `where` is the path to the two values. A key that only `after` has is a later release's.
    """
    has_records = isinstance(before, list) and before and isinstance(before[0], dict)
    if isinstance(before, dict) and isinstance(after, dict):
        dot = "." if where and not where.endswith(" ") else ""
        for key in before:
            yield from _differences(before[key], after.get(key), f"{where}{dot}{key}")
    elif has_records and len(before) != len(after or ()):
        yield f"{where} had {counted(len(before), 'record')}, and has {len(after or ()):,}."
    elif has_records:
        pairs = enumerate(zip(before, after, strict=True))
        changes = (_differences(old, new, f"{where}[{at}]") for at, (old, new) in pairs)
        yield from itertools.islice(itertools.chain.from_iterable(changes), 1)
    elif before != after:
        yield f"{where} was {_brief(before)}, and is {_brief(after)}."


def _brief(value: object) -> str:
    return textwrap.shorten(str(value), _LONGEST_VALUE, placeholder=" …")

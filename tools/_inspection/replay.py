"""Runs a run folder again, and checks that it takes the same course."""

from collections.abc import Iterable
from typing import Any

from allocsim.scenarios._engines import Observers
from allocsim.scenarios._runs import SavedRun
from allocsim.scenarios._summary import summarise
from allocsim.tools._common import Monitor

_COMPARED = (
    "digest",
    "seed",
    "agents",
    "tasks",
    "period",
    "window",
    "verdict",
    "value",
    "messages",
)


def replay_run(run: SavedRun, monitor: Monitor) -> list[str]:
    """What differs, in sentences."""
    recorded, differences = run.periods(), list[str]()

    def compare_period(record: dict[str, Any]) -> None:
        if (before := next(recorded, None)) is not None and not differences:
            where = f"In period {record['period']}, "
            differences.extend(_differences(before, record, record, where))

    simulation = run.replay(Observers(on_period=compare_period, on_progress=monitor.on_progress))
    if run.is_finished or run.whole_periods:
        simulation.run()
    if run.is_finished:
        summary = summarise(simulation.final_state())
        differences += _differences(run.summary, summary, _COMPARED, "")
    else:
        monitor.warn(
            f"{run.path} is an unfinished run, with no digest; its whole periods are compared"
        )
    if differences:
        differences += run.changes() or ["No input file or version has changed."]

    return differences


def _differences(
    before: dict[str, Any], after: dict[str, Any], keys: Iterable[str], where: str
) -> list[str]:
    lines = []
    for key in keys:
        old, new = before.get(key), after[key]
        if isinstance(old, dict) and isinstance(new, dict):
            lines += _differences(old, new, new, f"{where}{key}.")
        elif old != new:
            lines.append(f"{where}{key} was {old}, and is {new}.")
    return lines

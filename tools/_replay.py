"""`allocsim replay`: runs a run folder again, and checks that it takes the same course."""

import json
from collections.abc import Iterable
from typing import Any

from allocsim.scenarios._errors import counted
from allocsim.scenarios._saved import SavedRun
from allocsim.scenarios._simulation import Observers
from allocsim.scenarios._summary import summarise
from allocsim.tools._terminal import progress, say, warn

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


def replay_run(run: SavedRun, *, as_json: bool) -> bool:
    recorded, differences = run.periods(), list[str]()

    def compare_period(record: dict[str, Any]) -> None:
        if (before := next(recorded, None)) is not None and not differences:
            where = f"In period {record['period']}, "
            differences.extend(_differences(before, record, record, where))

    with progress("Replaying") as on_progress:
        simulation = run.replay(Observers(on_period=compare_period, on_progress=on_progress))
        if run.is_finished or run.whole_periods:
            simulation.run()
    if run.is_finished:
        summary = summarise(simulation)
        differences += _differences(run.summary, summary, _COMPARED, "")
        sameness = f"Same run: digest {summary['digest']}, {summary['verdict']}."
    else:
        warn(f"{run.path} is an unfinished run, with no digest; its whole periods are compared")
        sameness = f"Same course for {counted(run.whole_periods, 'period')}."
    if differences:
        differences += run.changes() or ["No input file or version has changed."]

    if as_json:
        facts = {"same": not differences, "digest": run.summary.get("digest")}
        print(json.dumps(facts | {"differences": differences}, indent=2))
    else:
        say("Mismatch: the replay differs from the run." if differences else sameness)
        for difference in differences:
            say(f"  {difference}")
    return not differences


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

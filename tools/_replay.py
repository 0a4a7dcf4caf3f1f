"""`allocsim replay`: runs a run folder again, and checks that it takes the same course."""

import json
from typing import Any

from allocsim.scenarios._errors import counted
from allocsim.scenarios._execution import execute
from allocsim.scenarios._saved import SavedRun
from allocsim.scenarios._simulation import Observers
from allocsim.tools._terminal import progress, say, warn

_COMPARED = ("seed", "agents", "tasks", "period", "window", "verdict", "value", "messages")


def replay_run(run: SavedRun, *, as_json: bool) -> bool:
    recorded, differences = run.periods(), list[str]()

    def compare_period(record: dict[str, Any]) -> None:
        before = next(recorded, None)
        # An unfinished run's last period is cut off differently in a replay that ends there.
        is_cut = not run.is_finished and record["period"] == plan.timing.periods
        if before is not None and not differences and not is_cut:
            differences.extend(
                _differences(before, record, record, f"In period {record['period']}, ")
            )

    plan = run.plan(spare_periods=1)
    with progress("Replaying") as on_progress:
        summary = execute(
            plan, Observers(on_period=compare_period, on_progress=on_progress)
        ).summary
    if run.is_finished:
        is_same = summary["digest"] == run.summary["digest"]
        differences += _differences(run.summary, summary, _COMPARED, "")
    else:
        is_same = not differences
        warn(f"{run.path} is an unfinished run, with no digest; its whole periods are compared")
    reasons = (
        [] if is_same else differences + (run.changes() or ["No file or version has changed."])
    )
    if as_json:
        digests = {"recorded": run.summary.get("digest"), "replayed": summary["digest"]}
        print(json.dumps({"same": is_same, **digests, "differences": reasons}, indent=2))
    elif not run.is_finished and is_same:
        say(f"Same course for {counted(sum(1 for _ in run.periods()), 'period')}.")
    elif is_same:
        say(f"Same run: digest {summary['digest']}, {summary['verdict']}.")
    else:
        say(f"Another run: the digest was {run.summary.get('digest')}, and is {summary['digest']}.")
        for reason in reasons:
            say(f"  {reason}")
    return bool(is_same)


def _differences(before: dict[str, Any], after: dict[str, Any], keys: Any, where: str) -> list[str]:
    lines = []
    for key in keys:
        old, new = before.get(key), after[key]
        if isinstance(old, dict) and isinstance(new, dict):
            lines += _differences(old, new, new, f"{where}{key}.")
        elif old != new:
            lines.append(f"{where}{key} was {old}, and is {new}.")
    return lines

"""`allocsim hunt`."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from allocsim.scenarios._common import counted
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._runs import check_unused, output_folder
from allocsim.tools._cli.output.terminal import (
    command,
    monitored,
    own_algorithm_flags,
    say,
    show_json,
)
from allocsim.tools._common import task_to_explain
from allocsim.tools._experiments import FAILURE, Hunt, run_hunt, study_of

_FAILURES = {
    "verdict": "failed to recover",
    "requirement": "broke a requirement",
    "error": "raised an exception",
}


def show_hunt(
    scenario: Scenario,
    tries: int,
    require: Sequence[str],
    workers: int | None,
    out: Path | None,
    *,
    as_json: bool,
) -> bool:
    """Hunt for a failure, print what came of it, and tell whether one was found."""
    if out is not None:
        check_unused(out)
    make_folder = partial(output_folder, out, f"hunt-{scenario.name}")
    with monitored("Hunting") as monitor:
        hunt = run_hunt(scenario, tries, require, workers, make_folder, monitor)
    facts = {"found": hunt.found, "tries": hunt[-1]["try"]}
    if hunt.folder is not None:
        saved = str(hunt.folder / FAILURE)
        facts |= {"faults": hunt.faults, "causes": hunt.causes, "scenario": saved}
    if as_json:
        show_json(facts)
    elif hunt.folder is None:
        time = f"{hunt.periods_to_recover} periods"
        if scenario.settings.algorithm.period == "none":
            time = scenario.settings.duration or ""
        outcome = study_of(scenario).recovered.format(time=time)
        say(f"No failure in {counted(tries, 'schedule')}: each {outcome}.")
    else:
        _show_find(hunt, hunt.folder, own_algorithm_flags(scenario))
    return hunt.found


def _show_find(hunt: Hunt, folder: Path, own_flags: list[str]) -> None:
    attempt, how = hunt[-1]["try"], hunt[-1]["failure"]
    if hunt.faults:
        say(f"Try {attempt} {_FAILURES[how]}. It shrinks to {counted(len(hunt.faults), 'fault')}.")
    else:
        fails = "breaks a requirement" if how == "requirement" else "fails"
        say(f"It {fails} with no fault at all.")
    for fault in hunt.faults:
        say(f"{'Fault':<9}{', '.join(f'{key} = {value}' for key, value in fault.items())}")
    for cause in hunt.causes:
        say(f"{'Cause':<9}{cause}")
    say(f"{'Next':<9}{command('run', folder / FAILURE, *own_flags)}")
    if hunt.result is not None:
        task = task_to_explain(hunt.result.summary)
        say(f"{'':<9}{command('explain', folder / 'run', '--task', task, *own_flags)}")

"""`allocsim run`: runs a scenario and tells how it went."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from typer import Exit

from allocsim.scenarios._common import AlgorithmError, counted
from allocsim.scenarios._engines import choose_engine
from allocsim.scenarios._judging import GOOD
from allocsim.scenarios._live import MEASURED
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning import make_plan
from allocsim.scenarios._runs import (
    SCENARIO,
    LogLevel,
    Result,
    SavedRun,
    execute_into,
    format_summary,
    output_folder,
)
from allocsim.tools._cli.output.terminal import (
    INTERRUPTED,
    STOPPED,
    command,
    monitored,
    own_algorithm_flags,
    say,
    show_traceback,
    table,
    warn,
)
from allocsim.tools._common import (
    Requirement,
    check_requirements,
    describe_period,
    facts_of,
    task_to_explain,
)
from allocsim.tools._inspection import task_visited_twice

_MOST_ROWS = 40


def run_scenario(
    scenario: Scenario,
    level: LogLevel,
    engine: str,
    require: Sequence[str],
    out: Path | None,
    *,
    check: bool,
    as_json: bool,
) -> bool:
    """True if it passes all that was asked of it."""
    requirements, plan = list(map(Requirement.parse, require)), make_plan(scenario)
    check_requirements(requirements, plan)
    engine = choose_engine(plan, engine, logs_debug=level == "debug")
    folder = output_folder(out, scenario.name)
    for note in plan.notes:
        warn(note)
    try:
        with monitored("Running") as monitor:
            result = execute_into(folder, plan, level, monitor.on_progress, engine)
    except KeyboardInterrupt:
        warn(f"the run is unfinished; what was logged is kept in {folder}", "interrupted")
        raise Exit(INTERRUPTED) from None
    except AlgorithmError as error:
        show_traceback(error)
        warn(f"{error}. The logs are kept in {folder}", "error")
        again = command("run", folder / SCENARIO, *own_algorithm_flags(scenario))
        warn(again, "to repeat it")
        raise Exit(STOPPED) from None
    flags = own_algorithm_flags(scenario)
    return show_result(result, folder, flags, requirements, check=check, as_json=as_json)


def show_result(
    result: Result,
    folder: Path,
    own_flags: Sequence[str],
    requirements: Sequence[Requirement],
    *,
    check: bool,
    as_json: bool,
) -> bool:
    if as_json:
        print(format_summary(result.summary), end="")
    else:
        _show(result.summary, folder, own_flags)
    failures = [text for each in requirements if (text := each.failure(result.summary))]
    for failure in failures:
        warn(failure, "required")
    return not failures and (result.verdict in GOOD or not check)


def _show(summary: dict[str, Any], folder: Path, own: Sequence[str]) -> None:
    extent = "links by range" if summary.get("is_moving") else f"diameter {summary['diameter']}"
    say(
        f"{summary['algorithm']}, seed {summary['seed']}: {counted(summary['agents'], 'agent')}, "
        f"{counted(summary['tasks'], 'task')}, {extent}, "
        f"{describe_period(summary)}"
    )
    say()
    tasks_of: dict[str, list[str]] = {agent: [] for agent in summary["agent_names"]}
    for task, claimants in summary["allocation"].items():
        for agent in claimants:
            tasks_of[agent].append(task)
    tasks_of = summary["mission"]["routes"] if "mission" in summary else tasks_of
    rows = [(agent, _joined(tasks)) for agent, tasks in tasks_of.items() if tasks]
    if rows:
        table(("Agent", "Tasks"), rows[:_MOST_ROWS])
        if len(rows) > _MOST_ROWS:
            say(f"and {counted(len(rows) - _MOST_ROWS, 'more agent')}; --json lists all")
        say()
    for label, text in facts_of(summary):
        say(f"{label:<9}{text}")
    say(f"{'Saved':<9}{folder}")
    agent = rows[0][0] if rows else summary["agent_names"][0]
    twice = task_visited_twice(SavedRun.open(folder)) if "mission" in summary else None
    task = task_to_explain(summary, twice)
    say(f"{'Next':<9}{command('logs', folder, '--agent', agent)}")
    then = ("run", folder / MEASURED) if "live" in summary else ("explain", folder, "--task", task)
    say(f"{'':<9}{command(*then, *own)}")
    if "mission" in summary:
        say(f"{'':<9}{command('export', folder, *own)}")
    say(f"{'':<9}{command('report', folder, *own)}")


def _joined(tasks: list[str]) -> str:
    more = f" and {len(tasks) - _MOST_ROWS:,} more" if len(tasks) > _MOST_ROWS else ""
    return ", ".join(tasks[:_MOST_ROWS]) + more

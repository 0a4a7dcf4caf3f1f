"""`allocsim run`: runs a scenario and tells how it went."""

from collections.abc import Sequence
from pathlib import Path

from typer import Exit

from allocsim.scenarios._common import AlgorithmError, counted
from allocsim.scenarios._engines import choose_engine
from allocsim.scenarios._live import MEASURED
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning import make_plan
from allocsim.scenarios._runs import (
    SCENARIO,
    LogLevel,
    Result,
    RunView,
    SavedRun,
    execute_into,
    format_summary,
    output_folder,
    view_of,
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
from allocsim.tools._common import Requirement, check_requirements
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
    """Run a scenario, show its result, and tell whether it passes all that was asked of it."""
    requirements = [Requirement.parse(text) for text in require]
    plan = make_plan(scenario)
    check_requirements(requirements, plan)
    engine = choose_engine(plan, engine, logs_debug=level == "debug")
    folder = output_folder(out, scenario.name)
    flags = own_algorithm_flags(scenario)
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
        warn(command("run", folder / SCENARIO, *flags), "to repeat it")
        raise Exit(STOPPED) from None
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
    """Print a result, and tell whether it meets the requirements and passes any check."""
    view = view_of(result.summary)
    if as_json:
        print(format_summary(result.summary), end="")
    else:
        _show_allocation(view)
        for label, text in [*view.facts(), ("Saved", folder)]:
            say(f"{label:<9}{text}")
        _suggest_commands(view, folder, own_flags)
    failures = list(filter(None, (each.failure(result.summary) for each in requirements)))
    for failure in failures:
        warn(failure, "required")
    return not failures and (view.is_good or not check)


def _show_allocation(view: RunView) -> None:
    """Print a line on the set-up, and a table of the agents that have tasks."""
    summary = view.summary
    extent = "links by range" if summary.get("is_moving") else f"diameter {summary['diameter']}"
    period = f"period {summary['period']} ticks (window {summary['window']})"
    say(
        f"{summary['algorithm']}, seed {summary['seed']}: {counted(summary['agents'], 'agent')}, "
        f"{counted(summary['tasks'], 'task')}, {extent}, "
        f"{'no periods' if summary['period'] is None else period}"
    )
    say()
    rows = [(agent, _joined(tasks)) for agent, tasks in view.tasks_by_agent().items() if tasks]
    if rows:
        table(("Agent", "Tasks"), rows[:_MOST_ROWS])
        if len(rows) > _MOST_ROWS:
            say(f"and {counted(len(rows) - _MOST_ROWS, 'more agent')}; --json lists all")
        say()


def _suggest_commands(view: RunView, folder: Path, own_flags: Sequence[str]) -> None:
    busy_agents = (agent for agent, tasks in view.tasks_by_agent().items() if tasks)
    agent = next(busy_agents, view.summary["agent_names"][0])
    say(f"{'Next':<9}{command('logs', folder, '--agent', agent)}")
    if "live" in view.summary:
        say(f"{'':<9}{command('run', folder / MEASURED, *own_flags)}")
    else:
        task = view.task_to_explain(lambda: task_visited_twice(SavedRun.open(folder)))
        say(f"{'':<9}{command('explain', folder, '--task', task, *own_flags)}")
    for name in view.suggested_commands:
        say(f"{'':<9}{command(name, folder, *own_flags)}")


def _joined(tasks: list[str]) -> str:
    more = f" and {len(tasks) - _MOST_ROWS:,} more" if len(tasks) > _MOST_ROWS else ""
    return ", ".join(tasks[:_MOST_ROWS]) + more

"""`allocsim run`, `check` and `init`."""

import json
from collections.abc import Iterator
from importlib import resources
from pathlib import Path

from typer import Exit

from allocsim.scenarios import _runs as runs
from allocsim.scenarios._common import AlgorithmError, InputError, counted
from allocsim.scenarios._engines import choose_engine
from allocsim.scenarios._live import MEASURED
from allocsim.scenarios._planning import make_plan
from allocsim.scenarios._runs import Result, RunView, SavedRun, layout
from allocsim.tools._cli.commands import Check, Collect, Init, Live, Run
from allocsim.tools._cli.output import terminal
from allocsim.tools._cli.output.check import PlanCheck, TableCheck
from allocsim.tools._cli.output.check_mission import MissionCheck
from allocsim.tools._cli.output.terminal import command, say, warn
from allocsim.tools._common import Requirements
from allocsim.tools._inspection import task_visited_twice

_MOST_ROWS = 40
_CHECKS: dict[str, type[PlanCheck]] = {"table": TableCheck, "mission": MissionCheck}
_ROBOTS = """name,x,y,speed,skills
ada,0,0,2,lift
bolt,100,0,2,
cog,50,80,1.5,
"""
_TASKS = """name,x,y,value,service,earliest,latest,needs
crate,60,20,8,10,,,lift
door,10,40,3,5,,,
gauge,90,50,5,5,,60,
hatch,30,70,4,5,,,
pump,75,75,6,10,30,90,
valve,25,15,2,5,,,
"""


def run_scenario(flags: Run) -> None:
    scenario = flags.load()
    level: runs.LogLevel = flags.log_level.value
    requirements = Requirements.parse(flags.require)
    plan = make_plan(scenario)
    requirements.check(plan)
    engine = choose_engine(plan, flags.engine.value, logs_debug=level == "debug")
    plan = runs.with_tried_advice(plan)
    folder = runs.output_folder(flags.out, scenario.name)
    own_flags = terminal.own_algorithm_flags(scenario)
    for note in plan.notes:
        warn(note)
    unfinished = f"the run is unfinished; what was logged is kept in {folder}"
    try:
        with terminal.on_interrupt(unfinished), terminal.monitored("Running") as monitor:
            result = runs.execute_into(folder, plan, level, monitor.on_progress, engine)
    except AlgorithmError as error:
        terminal.show_traceback(error)
        warn(f"{error}. The logs are kept in {folder}", "error")
        warn(command("run", folder / runs.SCENARIO, *own_flags), "to repeat it")
        raise Exit(terminal.STOPPED) from None
    for note in result.summary["warnings"][len(plan.notes) :]:
        warn(note)
    show_result(flags, result, folder, own_flags, requirements.unmet(result.summary))


def show_result(
    flags: Run | Live | Collect, result: Result, folder: Path, own: list[str], unmet: list[str]
) -> None:
    """Print a result, and exit with 1 if it has `unmet` requirements or fails --check.

    `own` has the flags for the user's own algorithms, which the suggested commands need.
    """
    view = runs.view_of(result.summary)
    if flags.as_json:
        print(layout.format_summary(result.summary), end="")
    else:
        _show_set_up_and_allocation(view)
        terminal.say_labelled([*view.facts(), ("Saved", folder)])
        terminal.say_labelled(_suggested_commands(view, folder, own))
    for failure in unmet:
        warn(failure, "required")
    raise Exit(1 if unmet or (flags.check and not view.is_good) else 0)


def _show_set_up_and_allocation(view: RunView) -> None:
    summary = view.summary
    extent = "links by range" if summary.get("is_moving") else f"diameter {summary['diameter']}"
    period = "no periods"
    if summary["period"] is not None:
        period = f"period {summary['period']} ticks (window {summary['window']})"
    size = f"{counted(summary['agents'], 'agent')}, {counted(summary['tasks'], 'task')}"
    say(f"{summary['algorithm']}, seed {summary['seed']}: {size}, {extent}, {period}")
    say()
    rows = [(agent, _task_list(tasks)) for agent, tasks in view.tasks_by_agent().items() if tasks]
    if rows:
        terminal.table(("Agent", "Tasks"), rows[:_MOST_ROWS])
        if len(rows) > _MOST_ROWS:
            say(f"and {counted(len(rows) - _MOST_ROWS, 'more agent')}; --json lists all")
        say()


def _suggested_commands(view: RunView, folder: Path, own_flags: list[str]) -> Iterator[runs.Fact]:
    busy_agents = (agent for agent, tasks in view.tasks_by_agent().items() if tasks)
    agent = next(busy_agents, view.summary["agent_names"][0])
    yield "Next", command("logs", folder, "--agent", agent)
    if "live" in view.summary:
        yield "", command("run", folder / MEASURED, *own_flags)
    else:
        task = view.task_to_explain(lambda: task_visited_twice(SavedRun.open(folder)))
        yield "", command("explain", folder, "--task", task, *own_flags)
    for name in view.suggested_commands:
        yield "", command(name, folder, *own_flags)


def _task_list(tasks: list[str]) -> str:
    more = f" and {len(tasks) - _MOST_ROWS:,} more" if len(tasks) > _MOST_ROWS else ""
    return ", ".join(tasks[:_MOST_ROWS]) + more


def check_scenario(flags: Check) -> None:
    plan = runs.with_tried_advice(make_plan(flags.load()))
    for note in plan.notes:
        warn(note)
    check = _CHECKS[plan.kind.name](plan)
    if flags.as_json:
        terminal.show_json(check.facts)
    else:
        terminal.say_labelled(check.lines(), width=10)


def write_template(flags: Init) -> None:
    path, templates = flags.file, resources.files("allocsim.tools._cli.output")
    if not flags.mission:
        _write_all_or_none({path: (templates / "template.toml").read_bytes()})
        say(f"Wrote {path}. Edit it, then: {command('run', path)}")
        return
    robots, tasks = (path.parent / f"{path.stem}-{kind}.csv" for kind in ("robots", "tasks"))
    names = {"robots": robots.name, "tasks": tasks.name}
    quoted = {key: json.dumps(name, ensure_ascii=False) for key, name in names.items()}
    template = (templates / "mission.toml").read_bytes().decode()
    scenario = template.format(**quoted).encode(errors="replace")
    _write_all_or_none({path: scenario, robots: _ROBOTS.encode(), tasks: _TASKS.encode()})
    say(f"Wrote {path}, {robots} and {tasks}. Edit them, then: {command('run', path)}")


def _write_all_or_none(files: dict[Path, bytes]) -> None:
    written: list[Path] = []
    for each, content in files.items():
        try:
            with each.open("xb") as file:
                written.append(each)
                file.write(content)
        except OSError as error:
            for own in written:
                own.unlink()
            raise InputError(f"cannot write {each}: {error.strerror}; give another name") from None

"""`allocsim run`: runs a scenario and tells how it went."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from typer import Exit

from allocsim.scenarios._causes import describe_split
from allocsim.scenarios._errors import AlgorithmError, counted, listing, named, quote
from allocsim.scenarios._execution import execute_into
from allocsim.scenarios._folder import (
    SCENARIO,
    LogLevel,
    claim_folder,
    claim_numbered_folder,
    format_summary,
)
from allocsim.scenarios._plan import make_plan
from allocsim.scenarios._scenario import Scenario
from allocsim.tools._terminal import (
    INTERRUPTED,
    STOPPED,
    command,
    milliseconds,
    progress,
    say,
    show_traceback,
    size,
    table,
    warn,
)

_MOST_ROWS = 40


def output_folder(out: Path | None, name: str) -> Path:
    return claim_numbered_folder(Path("runs"), name) if out is None else claim_folder(out)


def run_scenario(scenario: Scenario, level: LogLevel, out: Path | None, *, as_json: bool) -> str:
    plan = make_plan(scenario)
    folder = output_folder(out, scenario.name)
    for note in plan.notes:
        warn(note)
    try:
        with progress("Running") as on_progress:
            result = execute_into(folder, plan, level, on_progress)
    except KeyboardInterrupt:
        warn(f"the run is unfinished; what was logged is kept in {folder}", "interrupted")
        raise Exit(INTERRUPTED) from None
    except AlgorithmError as error:
        show_traceback(error)
        warn(f"{error}. The logs are kept in {folder}", "error")
        again = command("run", folder / SCENARIO, "--algorithm", plan.settings.algorithm.name)
        warn(again, "to repeat it")
        raise Exit(STOPPED) from None
    if as_json:
        print(format_summary(result.summary), end="")
    else:
        _show(result.summary, folder)
    return result.verdict


def _show(summary: dict[str, Any], folder: Path) -> None:
    say(
        f"{summary['algorithm']}, seed {summary['seed']}: {counted(summary['agents'], 'agent')}, "
        f"{counted(summary['tasks'], 'task')}, diameter {summary['diameter']}, "
        f"period {summary['period']} ticks (window {summary['window']})"
    )
    say()
    tasks_of: dict[str, list[str]] = {agent: [] for agent in summary["agent_names"]}
    for task, claimants in summary["allocation"].items():
        for agent in claimants:
            tasks_of[agent].append(task)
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
    task, own = task_to_explain(summary), own_algorithm_flag(summary["algorithm"])
    say(f"{'Next':<9}{command('logs', folder, '--agent', agent)}")
    say(f"{'':<9}{command('explain', folder, '--task', task, *own)}")
    say(f"{'':<9}{command('report', folder, *own)}")


def task_to_explain(summary: dict[str, Any]) -> str:
    last = summary["periods"][-1]
    return str([*last["unclaimed"], *last["shared"], *summary["task_names"]][0])


def own_algorithm_flag(name: str) -> list[str]:
    """A file cannot name code, so a suggested command must."""
    return ["--algorithm", name] if ":" in name else []


def _joined(tasks: list[str]) -> str:
    more = f" and {len(tasks) - _MOST_ROWS:,} more" if len(tasks) > _MOST_ROWS else ""
    return ", ".join(tasks[:_MOST_ROWS]) + more


def facts_of(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield (
        "Verdict",
        f"{summary['verdict']}: {'cost' if summary['costs'] else 'value'} "
        f"{summary['value']:.10g}, optimum {summary['optimum']:.10g}",
    )
    for cause in summary["causes"]:
        yield "Cause", cause
    if summary["parts"] and not summary["causes"]:
        yield "Split", describe_split(summary["parts"])
    for part in summary["parts"][:8]:
        yield "Part", f"{listing(part['agents'])}: {part['verdict']} by itself"
    if summary["agents_down"]:
        yield "Down", named("agent", summary["agents_down"])
    if summary["impossible_tasks"]:
        yield "Left", f"no live agent can do {named('task', summary['impossible_tasks'])}"

    equilibrium = summary["equilibrium"]
    gain = f"no: {quote(equilibrium['agent'] or '')} could gain {equilibrium['largest_gain']:.6g}"
    yield "Nash", "yes: no agent gains by deviating" if equilibrium["is_nash"] else gain

    last, settled = summary["periods"][-1], summary["settled"]
    when = f"at {milliseconds(settled['time_ms'])} of {milliseconds(last['time_ms'])}"
    yield "Settled", f"in period {settled['period']} of {last['period']}, {when}"
    for fault in summary["faults"][:_MOST_ROWS]:
        yield "Fault", describe_fault(fault, last["time_ms"])

    messages = summary["messages"]
    reasons = ", ".join(f"{reason} {n:,}" for reason, n in messages["lost_by_reason"].items())
    duplicated = f"{messages['duplicated']:,} duplicated, " if messages["duplicated"] else ""
    yield (
        "Traffic",
        f"{messages['sent']:,} sent ({size(messages['bytes'])}), {duplicated}"
        f"{messages['delivered']:,} delivered ({messages['stale']:,} stale), "
        f"{messages['lost']:,} lost{f' ({reasons})' if reasons else ''}, "
        f"{messages['in_flight']:,} in flight",
    )


def describe_fault(fault: dict[str, Any], end_ms: float) -> str:
    target = f" of {fault['agent']}" if "agent" in fault else ""
    target += f" {fault['from']} → {fault['to']}" if "from" in fault else ""
    span = f"from {milliseconds(fault['at_ms'])}"
    span += "" if fault["until_ms"] is None else f" to {milliseconds(fault['until_ms'])}"
    if fault["kind"] == "join":
        span = f"at {milliseconds(fault['until_ms'])}"
    if fault["until_ms" if fault["kind"] == "join" else "at_ms"] >= end_ms:
        outcome = "after the run's end"
    elif fault["recovery_ms"] is None:
        outcome = "not recovered"
    else:
        recovery = fault["recovery_ms"]
        outcome = (
            f"recovered in {milliseconds(recovery)}" if recovery else "nothing to recover from"
        )
    return f"{fault['kind']}{target} {span}: {outcome}"

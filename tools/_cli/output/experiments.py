"""`allocsim sweep`, `compare`, `tune`, `hunt`, `incentives` and `reproduce`."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from typer import Exit

from allocsim.scenarios._common import counted, quote
from allocsim.scenarios._judging import GOOD, Record
from allocsim.scenarios._runs import SCENARIO, check_unused, output_folder, view_of
from allocsim.tools import _experiments as experiments
from allocsim.tools._cli import commands
from allocsim.tools._cli.output import terminal
from allocsim.tools._cli.output.terminal import command, monitored, say, show_json, table, warn
from allocsim.tools._common import Monitor
from allocsim.tools._experiments import ALGORITHM, RESULTS, Axis, GridRows, Method, SweepGrid

_MOST_ROWS = 60
_FAILURES = {
    "verdict": "failed to recover",
    "requirement": "broke a requirement",
    "error": "raised an exception",
}


def show_sweep(flags: commands.Sweep) -> None:
    """Run a sweep and print it. Exit with 1 if any run fails a requirement."""
    scenario = flags.load()
    method = Method.of(flags.engine.value, flags.require)
    axes = map(Axis.parse, flags.vary or [])
    grid = SweepGrid(scenario, axes, flags.seeds, method, flags.plot, is_paired=flags.paired)
    with _resumable(f"sweep-{scenario.name}", flags) as (run_all, folder, monitor):
        sweep = experiments.run_sweep(grid, run_all, folder, monitor)
    if flags.as_json:
        show_json(grid.as_typed(sweep.summary))
    else:
        _show_points(grid, sweep, folder)
    failures = [row for row in sweep if row["unmet"] or (row["error"] and grid.method.requirements)]
    if failures:
        first = failures[0]["unmet"] or failures[0]["error"]
        warn(f"{len(failures):,} of {grid.runs:,} runs fail. In the first, {first}", "required")
        warn(_command_to_repeat(grid, failures[0], folder), "to repeat it")
        raise Exit(1)


def _show_points(grid: SweepGrid, sweep: GridRows, folder: Path) -> None:
    points = grid.as_typed(sweep.summary)
    _show_table(grid, grid.study.sweep_table, points[:_MOST_ROWS])
    plot = "sweep.png and " if (folder / "sweep.png").exists() else ""
    more = f", with all {len(points):,} points" if len(points) > _MOST_ROWS else ""
    say(f"{counted(grid.runs, 'run')} in {folder / RESULTS}. Also: {plot}summary.csv{more}.")
    errors = sum(point["errors"] for point in points)
    if errors:
        warn(f"{counted(errors, 'run')} raised an error; see the column error")
    bad = next((row for row in sweep if row["verdict"] not in GOOD), None)
    if bad:
        repeat = _command_to_repeat(grid, bad, folder)
        say(f"The first that is not {grid.study.good_verdict}: {repeat}")


def _command_to_repeat(grid: SweepGrid, row: Record, folder: Path) -> str:
    flags = terminal.own_algorithm_flags(grid.base)
    for key, text in zip(grid.axes, grid.point(row["run"]).texts, strict=True):
        flags += ["--set", f"{key}={text}"]
    return command("run", folder / SCENARIO, *flags, "--seed", row["seed"])


def show_comparison(flags: commands.Compare) -> None:
    names = [name.strip() for group in flags.algorithms or () for name in group.split(",")]
    axes, method = map(Axis.parse, flags.vary or []), Method(flags.engine.value)
    grid = experiments.ComparisonGrid(flags.load(), axes, flags.seeds, method, flags.plot, names)
    with _resumable(f"compare-{grid.base.name}", flags) as (run_all, folder, monitor):
        summary = experiments.run_comparison(grid, run_all, folder, monitor).summary
    if flags.as_json:
        show_json(summary)
        return
    shown = grid.as_typed(summary)[:_MOST_ROWS]
    _show_table(grid, grid.study.comparison_table, shown, last_title="Algorithm")
    for note in grid.study.comparison_notes(summary, shown):
        say(note)
    say()
    first, *others = grid.axes[ALGORITHM]
    if others:
        say(f"Against {first}, seed by seed: the mean difference, with its 95% interval.")
        rivals = [row for row in shown if row[ALGORITHM] != first]
        _show_table(grid, grid.study.difference_table, rivals, last_title="Algorithm")
    has_figure = (folder / "compare.png").exists()
    figure = " The figure is compare.png and compare.pdf." if has_figure else ""
    more = f" compare.json has all {len(summary):,} rows." if len(summary) > _MOST_ROWS else ""
    say(f"{counted(grid.runs, 'run')} in {folder / RESULTS}.{figure}{more}")


@contextmanager
def _resumable(
    name: str, flags: commands.Sweep | commands.Compare
) -> Iterator[tuple[experiments.Runner, Path, Monitor]]:
    """Give all that running a grid needs, and on Ctrl-C tell how to resume it."""
    workers = experiments.open_workers(flags.workers, flags.scheduler, warn)
    with monitored("Running") as monitor, workers as run_all:
        folder = flags.out or output_folder(None, name)
        advice = f"to resume, run this again with --out {folder}"
        with terminal.on_interrupt(f"the finished rows are kept; {advice}"):
            yield run_all, folder, monitor


def _show_table(
    grid: SweepGrid, columns: Sequence[experiments.Column], rows: list[Record], last_title: str = ""
) -> None:
    """Print each row's varied values and these columns. `last_title` renames the last axis."""
    titles = list(grid.axes)
    if last_title:
        titles[-1] = last_title
    cells = [[row[key] for key in grid.axes] + [c.cell(row) for c in columns] for row in rows]
    right = [at for at, column in enumerate(columns, len(titles)) if column.is_figure]
    table([*titles, *(column.title for column in columns)], cells, right)
    say()


def show_tuning(flags: commands.Tune) -> None:
    """Tune the period and print it, or else advice. Exit with 1 if none is good enough."""
    scenario, share, seeds = flags.load(), flags.share, flags.seeds
    method = Method.of(flags.engine.value, flags.require)
    with monitored("Tuning") as monitor:
        tuning = experiments.Tuner(scenario, share, seeds, method, monitor).run(flags.workers)
    good_runs, interval = tuning.optimal_runs, tuning.interval
    good = experiments.study_of(scenario).good_verdict
    if method.requirements:
        good += ", and as required,"
    if flags.as_json:
        periods = {"period": tuning.period, "automatic_period": tuning.automatic_period}
        counts = {"share": share, "runs": seeds, "optimal_runs": good_runs, "interval": interval}
        show_json(periods | counts)
    elif good_runs is None or interval is None:
        say(f"No period up to {tuning[-1]['period']} ticks is {good} in {share:.4g} of the runs.")
        enough = [trial["period"] for trial in tuning if trial["passed"]]
        if method.requirements and enough:
            say(f"Without --require, about {min(enough)} ticks would do.")
        else:
            advice = "`allocsim run` names the cause of a failing run"
            say(f"The period may not be the trouble: {advice}.")
    else:
        low, high = interval
        say(f"algorithm.period = {tuning.period}")
        if scenario.settings.algorithm.window != "auto":
            say('algorithm.window = "auto"')
        shares = f"{good_runs / seeds:.1%}; 95% interval {low:.1%} to {high:.1%}"
        say(f"On fresh seeds it is {good} in {good_runs} of {seeds} runs ({shares}).")
        say(f"The automatic period is {tuning.automatic_period}.")
        if low < share:
            say(f"The interval reaches below {share:.4g}; more --seeds would narrow it.")
    raise Exit(1 if good_runs is None else 0)


def show_hunt(flags: commands.Hunt) -> None:
    """Hunt for faults that break the run, and print any find. Exit with 1 if there is one."""
    scenario, tries, require = flags.load(), flags.tries, flags.require or []
    check_unused(flags.out)
    make_folder = partial(output_folder, flags.out, f"hunt-{scenario.name}")
    with monitored("Hunting") as monitor:
        hunt = experiments.run_hunt(scenario, tries, require, flags.workers, make_folder, monitor)
    facts = {"found": hunt.found, "tries": hunt[-1]["try"]}
    if hunt.folder is not None:
        saved = str(hunt.folder / experiments.FAILURE)
        facts |= {"faults": hunt.faults, "causes": hunt.causes, "scenario": saved}
    if flags.as_json:
        show_json(facts)
    elif hunt.folder is None:
        time = f"{hunt.periods_to_recover} periods"
        if scenario.settings.algorithm.period == "none":
            time = scenario.settings.duration or ""
        outcome = experiments.study_of(scenario).recovered.format(time=time)
        say(f"No failure in {counted(tries, 'schedule')}: each {outcome}.")
    else:
        _show_shrunk_failure(hunt, hunt.folder, terminal.own_algorithm_flags(scenario))
    raise Exit(1 if hunt.found else 0)


def _show_shrunk_failure(hunt: experiments.Hunt, folder: Path, own_flags: list[str]) -> None:
    attempt, how = hunt[-1]["try"], hunt[-1]["failure"]
    if hunt.faults:
        say(f"Try {attempt} {_FAILURES[how]}. It shrinks to {counted(len(hunt.faults), 'fault')}.")
    else:
        fails = "breaks a requirement" if how == "requirement" else "fails"
        say(f"It {fails} with no fault at all.")
    faults = [", ".join(f"{key} = {value}" for key, value in f.items()) for f in hunt.faults]
    lines = [("Fault", fault) for fault in faults] + [("Cause", cause) for cause in hunt.causes]
    lines.append(("Next", command("run", folder / experiments.FAILURE, *own_flags)))
    if hunt.result is not None:
        task = view_of(hunt.result.summary).task_to_explain()
        lines.append(("", command("explain", folder / "run", "--task", task, *own_flags)))
    terminal.say_labelled(lines)


def show_incentives(flags: commands.Incentives) -> None:
    scenario, agents, out = flags.load(), flags.agent or [], flags.out
    check_unused(out)
    with monitored("Deviating") as monitor:
        found = experiments.run_incentives(scenario, agents, flags.workers, out, monitor)
    if flags.as_json:
        show_json(found)
        return
    honest = found["honest"]
    say(f"With all agents honest, the run is {honest['verdict']}, at {honest['value']:.10g}.")
    say()
    titles = ("Reward", "Gain by lying", "Team's loss", "Gain at second price", "Withholding")
    rows = [(name, *_incentive_cells(own)) for name, own in found["agents"].items()]
    table(("Agent", *titles), rows, right=range(1, 5))
    say()
    say("Each agent deviates alone. The team's loss is that of its best lie with no price.")
    saved = f"The scenario of each run is in {out}."
    say(saved if out else "--out saves the scenario of each run.")


def _incentive_cells(own: Record) -> tuple[str, ...]:
    """Return an agent's line of the table, from its part of what `run_incentives` found."""
    free, priced, withholding = own["no_price"], own["second_price"], own["withholding"]
    harm = "does no harm"
    if withholding["spoiled_tasks"]:
        harm = f"spoils {counted(len(withholding['spoiled_tasks']), 'task')}"
    if withholding["remedy"]:
        links = [f"{quote(a)} → {quote(b)}" for a, b in withholding["remedy"]["links"]]
        harm += f", unless {' and '.join(links)} {'is' if len(links) == 1 else 'are'} linked"
    loss = f"{free['team_loss']:.6g}"
    if free["verdict"] == "invalid":
        loss += " (invalid)"
    priced_gain = f"{priced['gain']:.6g}" if priced else "no price"
    return f"{own['reward']:.6g}", f"{free['gain']:.6g}", loss, priced_gain, harm


def reproduce_paper(flags: commands.Reproduce) -> None:
    from allocsim.tools._reproduce import EXPERIMENTS, Claim  # which imports matplotlib

    folder = output_folder(flags.out, "reproduce")
    claims: list[Claim] = []
    with monitored("Reproducing") as monitor:
        for done, experiment in enumerate(EXPERIMENTS, 1):
            claims += experiment(folder)
            monitor.progress(done / len(EXPERIMENTS))
    text = json.dumps([c._asdict() | {"holds": bool(c.holds)} for c in claims], indent=2)
    (folder / "claims.json").write_text(f"{text}\n", encoding="utf-8")
    held = sum(bool(claim.holds) for claim in claims)
    if flags.as_json:
        print(text)
    else:
        rows = [(*texts, "ok" if holds else "FAILED") for *texts, holds in claims]
        table(("Where", "Claim", "Expected", "Measured", ""), rows)
        say()
        say(f"{held} of {len(claims)} claims hold. Figures 1 to 4 are in {folder}, as PNG and PDF.")
    raise Exit(0 if held == len(claims) else 1)

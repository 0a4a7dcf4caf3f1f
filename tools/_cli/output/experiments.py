"""`allocsim sweep`, `compare`, `tune`, `hunt` and `incentives`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from typer import Exit

from allocsim.scenarios._common import counted, quote
from allocsim.scenarios._judging import GOOD, Record
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._runs import SCENARIO, check_unused, claim_folder, output_folder, view_of
from allocsim.tools._cli.output.terminal import (
    INTERRUPTED,
    command,
    monitored,
    own_algorithm_flags,
    say,
    show_json,
    table,
    warn,
)
from allocsim.tools._common import Monitor
from allocsim.tools._experiments import (
    ALGORITHM,
    FAILURE,
    RESULTS,
    Column,
    ComparisonGrid,
    GridRows,
    Hunt,
    Method,
    Runner,
    SweepGrid,
    open_workers,
    run_comparison,
    run_hunt,
    run_incentives,
    run_sweep,
    run_tuning,
    study_of,
)

_MOST_ROWS = 60
_FAILURES = {
    "verdict": "failed to recover",
    "requirement": "broke a requirement",
    "error": "raised an exception",
}


def show_sweep(
    grid: SweepGrid, workers: int | None, scheduler: str | None, out: Path | None, *, as_json: bool
) -> bool:
    """Run a sweep, print its points, and tell whether every run meets the requirements."""
    name = f"sweep-{grid.base.name}"
    with _resumable(name, workers, scheduler, out) as (run_all, folder, monitor):
        sweep = run_sweep(grid, run_all, folder, monitor)
    if as_json:
        show_json(grid.as_typed(sweep.summary))
    else:
        _show_points(grid, sweep, folder)
    failures = [row for row in sweep if row["unmet"] or (row["error"] and grid.method.requirements)]
    if failures:
        first = failures[0]["unmet"] or failures[0]["error"]
        warn(f"{len(failures):,} of {grid.runs:,} runs fail. In the first, {first}", "required")
        warn(_command_to_repeat(grid, failures[0], folder), "to repeat it")
    return not failures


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
    flags = own_algorithm_flags(grid.base)
    for key, text in zip(grid.axes, grid.point(row["run"]).texts, strict=True):
        flags += ["--set", f"{key}={text}"]
    return command("run", folder / SCENARIO, *flags, "--seed", row["seed"])


def show_comparison(
    grid: ComparisonGrid,
    workers: int | None,
    scheduler: str | None,
    out: Path | None,
    *,
    as_json: bool,
) -> None:
    name = f"compare-{grid.base.name}"
    with _resumable(name, workers, scheduler, out) as (run_all, folder, monitor):
        summary = run_comparison(grid, run_all, folder, monitor).summary
    if as_json:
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
    name: str, workers: int | None, scheduler: str | None, out: Path | None
) -> Iterator[tuple[Runner, Path, Monitor]]:
    """Give all that running a grid needs, and on Ctrl-C tell how to resume it."""
    with monitored("Running") as monitor, open_workers(workers, scheduler, warn) as run_all:
        folder = out or output_folder(None, name)
        try:
            yield run_all, folder, monitor
        except KeyboardInterrupt:
            advice = f"to resume, run this again with --out {folder}"
            warn(f"the finished rows are kept; {advice}", "interrupted")
            raise Exit(INTERRUPTED) from None


def _show_table(
    grid: SweepGrid, columns: Sequence[Column], rows: list[Record], last_title: str = ""
) -> None:
    """Print each row's varied values and these columns. `last_title` renames the last axis."""
    titles = list(grid.axes)
    if last_title:
        titles[-1] = last_title
    table(
        [*titles, *(column.title for column in columns)],
        [[row[key] for key in grid.axes] + [each.cell(row) for each in columns] for row in rows],
        right=[at for at, column in enumerate(columns, len(titles)) if column.is_figure],
    )
    say()


def show_tuning(
    scenario: Scenario, share: float, seeds: int, method: Method, workers: int | None, as_json: bool
) -> bool:
    """Tune the period, print the answer, and tell whether there is one."""
    with monitored("Tuning") as monitor:
        tuning = run_tuning(scenario, share, seeds, method, workers, monitor)
    hits, interval = tuning.optimal_runs, tuning.interval
    good = study_of(scenario).good_verdict + (", and as required," if method.requirements else "")
    if as_json:
        facts = {"period": tuning.period, "automatic_period": tuning.automatic_period}
        show_json(
            facts | {"share": share, "runs": seeds, "optimal_runs": hits, "interval": interval}
        )
    elif hits is None or interval is None:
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
        say(
            f"On fresh seeds it is {good} in {hits} of {seeds} runs "
            f"({hits / seeds:.1%}; 95% interval {low:.1%} to {high:.1%})."
        )
        say(f"The automatic period is {tuning.automatic_period}.")
        if low < share:
            say(f"The interval reaches below {share:.4g}; more --seeds would narrow it.")
    return hits is not None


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
        task = view_of(hunt.result.summary).task_to_explain()
        say(f"{'':<9}{command('explain', folder / 'run', '--task', task, *own_flags)}")


def show_incentives(
    scenario: Scenario,
    agents: Sequence[str],
    workers: int | None,
    out: Path | None,
    *,
    as_json: bool,
) -> None:
    if out is not None:
        check_unused(out)
    with monitored("Deviating") as monitor:
        make_folder = None if out is None else partial(claim_folder, out)
        found = run_incentives(scenario, agents, workers, make_folder, monitor)
    if as_json:
        show_json(found)
        return
    honest = found["honest"]
    say(f"With all agents honest, the run is {honest['verdict']}, at {honest['value']:.10g}.")
    say()
    table(
        ("Agent", "Reward", "Gain by lying", "Team's loss", "Gain at second price", "Withholding"),
        [(name, *_incentive_cells(own)) for name, own in found["agents"].items()],
        right=range(1, 5),
    )
    say()
    say("Each agent deviates alone. The team's loss is that of its best lie with no price.")
    say(
        f"The scenario of each run is in {out}." if out else "--out saves the scenario of each run."
    )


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

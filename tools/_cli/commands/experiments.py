"""Commands that make many runs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from allocsim.tools._cli.flags import AsJson, EngineFlag, EngineName, Out, Require, takes_scenario

if TYPE_CHECKING:
    from allocsim.scenarios._loading import Scenario


Vary = Annotated[
    list[str] | None, Option(metavar="KEY=A,B,…", help="Values to try. May be repeated.")
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on a Dask cluster.")]
Resumable = Annotated[Path | None, Option(metavar="DIR", help="A new folder, or one to resume.")]
Plot = Annotated[
    list[str] | None, Option(metavar="COLUMN", help="Draw this column of results.csv instead.")
]
Workers = Annotated[int | None, Option(metavar="W", min=1, help="Default: one for each core.")]


def reproduce(out: Out = None, as_json: AsJson = False) -> None:
    """Run the paper's experiments, draw its figures, and check each claim.

    It exits with 1 if a claim fails.

    \b
    Example:
      allocsim reproduce --out paper
    """
    from allocsim.tools._cli.output.reproduce import reproduce_paper

    raise Exit(0 if reproduce_paper(out, as_json=as_json) else 1)


@takes_scenario
def compare(
    scenario: "Scenario",
    algorithms: Annotated[
        list[str] | None,
        Option(metavar="A,B,…", help="Default: all built-in ones that fit, and --algorithm."),
    ] = None,
    vary: Vary = None,
    seeds: Annotated[int, Option(metavar="N", min=1, help="Runs for each algorithm.")] = 5,
    engine: EngineFlag = EngineName.auto,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Resumable = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Run several algorithms on the same problems and the same luck.

    \b
    Examples:
      allocsim compare demo --loss 0.2
      allocsim compare robots.toml --algorithms cbba,mine.py:Greedy --vary network.loss=0,0.1,0.3
    """
    from allocsim.tools._cli.output.experiments import show_comparison
    from allocsim.tools._experiments import Axis, ComparisonGrid, Method

    names = [name.strip() for group in algorithms or () for name in group.split(",")]
    axes = map(Axis.parse, vary or [])
    grid = ComparisonGrid(scenario, names, axes, seeds, Method(engine.value), plot or [])
    show_comparison(grid, workers, scheduler, out, as_json=as_json)


@takes_scenario
def sweep(
    scenario: "Scenario",
    vary: Vary = None,
    seeds: Annotated[int, Option(metavar="N", min=1, help="Runs for each combination.")] = 20,
    paired: Annotated[bool, Option("--paired", help="Give every point the same seeds.")] = False,
    require: Require = None,
    engine: EngineFlag = EngineName.auto,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Resumable = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Run a grid over any scenario keys, times seeds. It exits with 1 if a run fails --require.

    \b
    Examples:
      allocsim sweep demo --vary network.loss=0,0.1,0.3 --seeds 100 --out losses
      allocsim sweep demo --vary "network.delay=10ms,uniform(0ms,30ms)" --vary algorithm.period=8,16
    """
    from allocsim.tools._cli.output.experiments import show_sweep
    from allocsim.tools._experiments import Axis, Method, SweepGrid

    method = Method.of(engine.value, require or [])
    axes = map(Axis.parse, vary or [])
    grid = SweepGrid(scenario, axes, seeds, method, plot or [], is_paired=paired)
    raise Exit(0 if show_sweep(grid, workers, scheduler, out, as_json=as_json) else 1)


@takes_scenario
def tune(
    scenario: "Scenario",
    share: Annotated[
        float, Option(metavar="P", min=0.001, max=1, help="The share of runs that must be optimal.")
    ] = 0.95,
    seeds: Annotated[int, Option(metavar="N", min=1, help="Runs for each period tried.")] = 100,
    require: Require = None,
    engine: EngineFlag = EngineName.auto,
    workers: Workers = None,
    as_json: AsJson = False,
) -> None:
    """Find the shortest period that is optimal often enough. It exits with 1 if there is none.

    \b
    Example:
      allocsim tune demo --algorithm dpbrag-async --loss 0.2 --periods 1 --share 0.99 --seeds 500
    """
    from allocsim.tools._cli.output.experiments import show_tuning
    from allocsim.tools._experiments import Method

    method = Method.of(engine.value, require or [])
    raise Exit(0 if show_tuning(scenario, share, seeds, method, workers, as_json=as_json) else 1)


@takes_scenario
def hunt(
    scenario: "Scenario",
    tries: Annotated[int, Option(metavar="N", min=1, help="Fault schedules to try.")] = 200,
    require: Require = None,
    workers: Workers = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Look for faults that the algorithm does not recover from. It exits with 1 on a find.

    \b
    Examples:
      allocsim hunt table-1 --delay 30ms --set algorithm.stale=accept
      allocsim hunt robots.toml --algorithm mine.py:Mine --tries 1000
    """
    from allocsim.tools._cli.output.experiments import show_hunt

    found = show_hunt(scenario, tries, require or [], workers, out, as_json=as_json)
    raise Exit(1 if found else 0)


@takes_scenario
def incentives(
    scenario: "Scenario",
    agent: Annotated[list[str] | None, Option(metavar="A", help="Only for this agent.")] = None,
    workers: Workers = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Save each run's scenario here.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show what each agent could gain by lying, and spoil by not relaying.

    \b
    Example:
      allocsim incentives table-1 --algorithm dpbrag-async --graph line
    """
    from allocsim.tools._cli.output.experiments import show_incentives

    show_incentives(scenario, agent or [], workers, out, as_json=as_json)

"""Commands that make many runs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from allocsim.tools._cli.flags import AsJson, Out, takes_scenario

if TYPE_CHECKING:
    from allocsim.scenarios._loading import Scenario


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
    seeds: Annotated[int, Option(metavar="N", min=1, help="Runs for each algorithm.")] = 5,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Run several algorithms on one scenario and the same seeds.

    \b
    Examples:
      allocsim compare demo --loss 0.2
      allocsim compare robots.toml --algorithms auction,cbba,mine.py:Greedy --seeds 20
    """
    from allocsim.tools._cli.output.compare import show_comparison

    names = [name.strip() for group in algorithms or () for name in group.split(",")]
    show_comparison(scenario, names, seeds, out, as_json=as_json)


@takes_scenario
def sweep(
    scenario: "Scenario",
    vary: Annotated[
        list[str] | None, Option(metavar="KEY=A,B,…", help="Values to try. May be repeated.")
    ] = None,
    seeds: Annotated[int, Option(metavar="N", min=1, help="Runs for each combination.")] = 20,
    workers: Workers = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on a Dask cluster.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="A new folder, or one to resume.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Run a grid over any scenario keys, times seeds.

    \b
    Examples:
      allocsim sweep demo --vary network.loss=0,0.1,0.3 --seeds 100 --out losses
      allocsim sweep demo --vary "network.delay=10ms,uniform(0ms,30ms)" --vary algorithm.period=8,16
    """
    from allocsim.tools._cli.output.sweep import show_sweep

    show_sweep(scenario, vary or [], seeds, workers, scheduler, out, as_json=as_json)


@takes_scenario
def tune(
    scenario: "Scenario",
    share: Annotated[
        float, Option(metavar="P", min=0.001, max=1, help="The share of runs that must be optimal.")
    ] = 0.95,
    seeds: Annotated[int, Option(metavar="N", min=1, help="Runs for each period tried.")] = 100,
    workers: Workers = None,
    as_json: AsJson = False,
) -> None:
    """Find the shortest period that is optimal often enough. It exits with 1 if there is none.

    \b
    Example:
      allocsim tune demo --algorithm dpbrag-async --loss 0.2 --periods 1 --share 0.99 --seeds 500
    """
    from allocsim.tools._cli.output.tune import show_tuning

    raise Exit(0 if show_tuning(scenario, share, seeds, workers, as_json=as_json) else 1)


@takes_scenario
def hunt(
    scenario: "Scenario",
    tries: Annotated[int, Option(metavar="N", min=1, help="Fault schedules to try.")] = 200,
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
    from allocsim.tools._cli.output.hunt import show_hunt

    raise Exit(int(show_hunt(scenario, tries, workers, out, as_json=as_json)))

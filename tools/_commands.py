"""Each command's flags and help. The work is done in the module that it imports."""

import os
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from allocsim.tools._options import takes_scenario

if TYPE_CHECKING:
    from allocsim.scenarios._saved import SavedRun
    from allocsim.scenarios._scenario import Scenario


class Recorded(StrEnum):
    off = "off"
    info = "info"
    debug = "debug"


class Shown(StrEnum):
    info = "info"
    debug = "debug"


Run = Annotated[Path, Argument(metavar="RUN", help="A run folder.", show_default=False)]
OwnAlgorithm = Annotated[
    str | None, Option(metavar="FILE.py:Class", help="Your own algorithm, if the run used one.")
]
AsJson = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="A new folder. Default: one under runs/.")]


@takes_scenario
def run(
    scenario: "Scenario",
    log_level: Annotated[
        Recorded, Option(help="debug adds each message and tick.")
    ] = Recorded.info,
    out: Out = None,
    as_json: AsJson = False,
    check: Annotated[bool, Option("--check", help="Exit with 1 unless it is optimal.")] = False,
) -> None:
    """Run a scenario and save it in a run folder.

    Flags override the scenario. With no scenario and no input, the bundled demo runs.

    \b
    Examples:
      allocsim run
      allocsim run --rewards scores.csv --graph net.graphml --delay "uniform(5ms,40ms)"
      allocsim run robots.toml --seed 3 --set algorithm.period=40 --json
    """
    from allocsim.tools._run import run_scenario

    verdict = run_scenario(scenario, log_level.value, out, as_json=as_json)
    raise Exit(int(check and verdict != "optimal"))


def logs(
    folder: Run,
    agent: Annotated[list[str] | None, Option(metavar="A", help="Only this agent's log.")] = None,
    task: Annotated[str | None, Option(metavar="Q", help="Only lines about this task.")] = None,
    event: Annotated[list[str] | None, Option(metavar="E", help="Only this event.")] = None,
    since: Annotated[str | None, Option(metavar="T", help="From this virtual time on.")] = None,
    until: Annotated[str | None, Option(metavar="T", help="Up to and including this time.")] = None,
    level: Annotated[
        Shown | None, Option(help="Default: what was recorded. More is got by replay.")
    ] = None,
    algorithm: OwnAlgorithm = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON Lines.")] = False,
) -> None:
    """Show the agents' logs, merged in time order.

    \b
    Examples:
      allocsim logs runs/demo-1 --agent ada
      allocsim logs runs/demo-1 --task weld --level debug --since 200ms --until 2s
      allocsim logs runs/demo-1 --event claim --event release --json | jq .task
    """
    from allocsim.tools._logs import Request, show_logs

    request = Request(
        agents=agent or [],
        task=task,
        events=event or [],
        since=since,
        until=until,
        level=level and level.value,
        as_json=as_json,
    )
    try:
        show_logs(_opened(folder, algorithm), request)
    except BrokenPipeError:
        silence_output()


@takes_scenario
def check(scenario: "Scenario", as_json: AsJson = False) -> None:
    """Show how the input was understood, without running it.

    \b
    Examples:
      allocsim check robots.toml
      allocsim check --rewards scores.xlsx --graph net.gml --delay 20ms
    """
    from allocsim.tools._check import check_scenario

    check_scenario(scenario, as_json=as_json)


def init(
    file: Annotated[Path, Argument(metavar="FILE", help="Where to write it.")] = Path(
        "scenario.toml"
    ),
) -> None:
    """Write a commented scenario to start from.

    \b
    Example:
      allocsim init robots.toml && allocsim run robots.toml
    """
    from allocsim.tools._init import write_template

    write_template(file)


def reproduce(out: Out = None, as_json: AsJson = False) -> None:
    """Run the paper's experiments, draw its figures, and check each claim.

    It exits with 1 if a claim fails.

    \b
    Example:
      allocsim reproduce --out paper
    """
    from allocsim.tools._reproduce.command import reproduce_paper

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
    from allocsim.tools._compare import compare_algorithms

    names = [name.strip() for group in algorithms or () for name in group.split(",")]
    compare_algorithms(scenario, names, seeds, out, as_json=as_json)


def explain(
    folder: Run,
    task: Annotated[str, Option(metavar="Q", help="The task's name.", show_default=False)],
    agent: Annotated[
        str | None, Option(metavar="A", help="Tell it from this agent's view.")
    ] = None,
    algorithm: OwnAlgorithm = None,
    as_json: AsJson = False,
) -> None:
    """Tell why a task ended where it did.

    \b
    Example:
      allocsim explain runs/demo-1 --task weld --agent flux
    """
    from allocsim.tools._explain import explain_task

    explain_task(_opened(folder, algorithm), task, agent, as_json=as_json)


def replay(folder: Run, algorithm: OwnAlgorithm = None, as_json: AsJson = False) -> None:
    """Run a run folder again and check its digest. It exits with 1 on a mismatch.

    \b
    Example:
      allocsim replay runs/demo-1
    """
    from allocsim.tools._replay import replay_run

    raise Exit(0 if replay_run(_opened(folder, algorithm), as_json=as_json) else 1)


def report(
    folder: Run,
    out: Annotated[Path | None, Option(metavar="FILE", help="Default: RUN/report.html.")] = None,
    algorithm: OwnAlgorithm = None,
) -> None:
    """Write one HTML page about a run, which works offline.

    \b
    Example:
      allocsim report runs/demo-1
    """
    from allocsim.tools._report.command import write_report

    write_report(_opened(folder, algorithm), out)


def export(folder: Run, algorithm: OwnAlgorithm = None) -> None:
    """Write allocation.csv and history.csv into a run folder.

    \b
    Example:
      allocsim export runs/demo-1
    """
    from allocsim.tools._terminal import say, warn

    saved = _opened(folder, algorithm)
    if not saved.is_finished:
        warn(saved.caveats()[0])
    saved.result().export_csv(saved.path)
    say(f"Wrote allocation.csv and history.csv in {saved.path}.")


def _opened(folder: Path, algorithm: str | None) -> "SavedRun":
    from allocsim.scenarios._saved import SavedRun

    return SavedRun.open(folder, algorithm)


def silence_output() -> None:
    """The reader, such as `head`, has seen enough. That is no error."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


ALL = (run, check, init, logs, explain, replay, report, export, reproduce, compare)

"""Commands for agents as real processes."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from allocsim.tools._cli.commands.inspecting import OwnAlgorithm
from allocsim.tools._cli.flags import (
    AsJson,
    Check,
    LogLevelFlag,
    Out,
    Recorded,
    Require,
    takes_scenario,
)

if TYPE_CHECKING:
    from allocsim.scenarios._loading import Scenario


@takes_scenario
def live(
    scenario: "Scenario",
    log_level: LogLevelFlag = Recorded.info,
    require: Require = None,
    out: Out = None,
    as_json: AsJson = False,
    check: Check = False,
) -> None:
    """Run each agent as a real process, over UDP on this machine.

    The scenario's delay and loss are applied at the sockets, and its faults to the processes.

    \b
    Example:
      allocsim live table-1 --delay "uniform(0ms,30ms)" --loss 0.2 --periods 6
    """
    from allocsim.tools._cli.output.live import show_live

    passes = show_live(scenario, log_level.value, require or [], out, check=check, as_json=as_json)
    raise Exit(0 if passes else 1)


@takes_scenario
def deploy(
    scenario: "Scenario",
    hosts: Annotated[
        Path,
        Option(metavar="FILE", help="A line for each agent and the coordinator: NAME HOST:PORT."),
    ],
    out: Annotated[Path, Option(metavar="DIR", help="A new folder.")],
) -> None:
    """Write a folder for each agent, to run on its own machine.

    \b
    Example:
      allocsim deploy table-1 --hosts hosts.txt --out fleet
    """
    from allocsim.tools._cli.output.live import show_deployment

    show_deployment(scenario, hosts, out)


def agent(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="One that `deploy` wrote.")],
    algorithm: Annotated[
        str | None, Option(metavar="FILE.py:Class", help="Your own algorithm, if it runs one.")
    ] = None,
    log_level: LogLevelFlag = Recorded.info,
    forever: Annotated[bool, Option("--forever", help="Go on until Ctrl-C.")] = False,
) -> None:
    """Run one deployed agent, or the coordinator.

    It ends after the scenario's length, counted from when all have started.

    \b
    Example:
      allocsim agent fleet/ada
    """
    from allocsim.tools._cli.output.live import run_agent

    run_agent(folder, algorithm, log_level.value, forever=forever)


def collect(
    folders: Annotated[
        list[Path], Argument(metavar="FOLDER...", help="Every agent's, or one that holds them.")
    ],
    algorithm: OwnAlgorithm = None,
    out: Out = None,
    as_json: AsJson = False,
    check: Check = False,
) -> None:
    """Join deployed agents' logs into a run folder, and judge it.

    \b
    Example:
      allocsim collect fleet --out runs/field-test
    """
    from allocsim.tools._cli.output.live import show_collection

    passes = show_collection(folders, algorithm or [], out, check=check, as_json=as_json)
    raise Exit(0 if passes else 1)

"""Commands that look inside a run."""

import os
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from allocsim.tools._cli.flags import AsJson, EngineFlag, EngineName

if TYPE_CHECKING:
    from allocsim.scenarios._runs import SavedRun


class Shown(StrEnum):
    info = "info"
    debug = "debug"


Run = Annotated[Path, Argument(metavar="RUN", help="A run folder.", show_default=False)]
OwnAlgorithm = Annotated[
    list[str] | None,
    Option(metavar="[AGENT=]FILE.py:Class", help="Your own algorithm, if the run used one."),
]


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
    from allocsim.tools._cli.output.inspection import show_logs
    from allocsim.tools._inspection import LogFilter

    wanted = LogFilter(
        agents=agent or [],
        task=task,
        events=event or [],
        since=since,
        until=until,
        level=level.value if level else None,
    )
    try:
        show_logs(_opened(folder, algorithm), wanted, as_json=as_json)
    except BrokenPipeError:
        silence_output()


def explain(
    folder: Annotated[Path, Argument(metavar="RUN", help="A run folder, or a scenario file.")],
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
    from allocsim.tools._cli.output.inspection import show_explanation
    from allocsim.tools._inspection import run_folder

    with run_folder(folder, algorithm or []) as path:
        show_explanation(_opened(path, algorithm), task, agent, as_json=as_json)


def replay(
    folder: Run,
    engine: EngineFlag = EngineName.trio,
    algorithm: OwnAlgorithm = None,
    as_json: AsJson = False,
) -> None:
    """Run a run folder again and check its result. It exits with 1 on a mismatch.

    \b
    Example:
      allocsim replay runs/demo-1
    """
    from allocsim.tools._cli.output.inspection import show_replay

    raise Exit(0 if show_replay(_opened(folder, algorithm), engine.value, as_json=as_json) else 1)


def report(
    folder: Run,
    out: Annotated[Path | None, Option(metavar="FILE", help="Default: RUN/report.html.")] = None,
    gif: Annotated[
        Path | None, Option(metavar="FILE", help="Also save a mission's map as a GIF.")
    ] = None,
    algorithm: OwnAlgorithm = None,
) -> None:
    """Write one HTML page about a run, which works offline.

    \b
    Example:
      allocsim report runs/demo-1
    """
    from allocsim.tools._cli.output.inspection import show_report

    show_report(_opened(folder, algorithm), out, gif)


def export(folder: Run, algorithm: OwnAlgorithm = None) -> None:
    """Write allocation.csv and history.csv into a run folder.

    A mission also gets routes.csv, and its map as routes.png and routes.pdf.

    \b
    Example:
      allocsim export runs/demo-1
    """
    from allocsim.tools._cli.output.inspection import show_export

    show_export(_opened(folder, algorithm))


def _opened(folder: Path, algorithm: list[str] | None) -> "SavedRun":
    from allocsim.scenarios._loading import algorithms_of_flags
    from allocsim.scenarios._runs import SavedRun

    return SavedRun.open(folder, algorithms_of_flags(algorithm or []))


def silence_output() -> None:
    """Discard further output once the reader, such as `head`, has seen enough."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

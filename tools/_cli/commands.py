"""Each command as a dataclass: its fields are its flags, and its docstring is its help."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from allocsim.tools._cli import flags
from allocsim.tools._cli.flags import EngineName, Recorded, ScenarioFlags, Shown, done_by, optional


@done_by("run:run_scenario")
class Run(ScenarioFlags):
    """Run a scenario and save it in a run folder.

    Flags override the scenario. With no scenario and no input, the bundled demo runs.

    \b
    Examples:
      allocsim run
      allocsim run --rewards scores.csv --graph net.graphml --delay "uniform(5ms,40ms)"
      allocsim run robots.toml --seed 3 --set algorithm.period=40 --json
    """

    log_level: flags.LogLevel = Recorded.info
    engine: flags.Engine = EngineName.trio
    require: flags.Require = None
    out: flags.Out = None
    as_json: flags.AsJson = False
    check: flags.Check = False


@done_by("run:check_scenario")
class Check(ScenarioFlags):
    """Show how the input was understood, without running it.

    \b
    Examples:
      allocsim check robots.toml
      allocsim check --rewards scores.xlsx --graph net.gml --delay 20ms
    """

    as_json: flags.AsJson = False


@done_by("run:write_template")
class Init:
    """Write a commented scenario to start from.

    \b
    Example:
      allocsim init robots.toml && allocsim run robots.toml
    """

    file: Path = Argument(Path("scenario.toml"), metavar="FILE", help="Where to write it.")
    mission: bool = Option(
        False, "--mission", help="Write a mission, with CSV files of robots and tasks."
    )


@done_by("inspection:show_report")
class Report:
    """Write one HTML page about a run, which works offline.

    \b
    Example:
      allocsim report runs/demo-1
    """

    folder: flags.RunFolder
    out: Path | None = optional("FILE", "Default: RUN/report.html.")
    gif: Path | None = optional("FILE", "Also save a mission's map as a GIF.")
    algorithm: flags.OwnAlgorithm = None


@done_by("inspection:show_logs")
class Logs:
    """Show the agents' logs, merged in time order.

    \b
    Examples:
      allocsim logs runs/demo-1 --agent ada
      allocsim logs runs/demo-1 --task weld --level debug --since 200ms --until 2s
      allocsim logs runs/demo-1 --event claim --event release --json | jq .task
    """

    folder: flags.RunFolder
    agent: list[str] | None = optional("A", "Only this agent's log.")
    task: str | None = optional("Q", "Only lines about this task.")
    event: list[str] | None = optional("E", "Only this event.")
    since: str | None = optional("T", "From this virtual time on.")
    until: str | None = optional("T", "Up to and including this time.")
    level: Shown | None = Option(None, help="Default: what was recorded. More is got by replay.")
    algorithm: flags.OwnAlgorithm = None
    as_json: Annotated[bool, Option("--json", help="Print JSON Lines.")] = False


@done_by("inspection:show_explanation")
class Explain:
    """Tell why a task ended where it did.

    \b
    Example:
      allocsim explain runs/demo-1 --task weld --agent flux
    """

    folder: Annotated[Path, Argument(metavar="RUN", help="A run folder, or a scenario file.")]
    task: Annotated[str, Option(metavar="Q", help="The task's name.", show_default=False)]
    agent: str | None = optional("A", "Tell it from this agent's view.")
    algorithm: flags.OwnAlgorithm = None
    as_json: flags.AsJson = False


@done_by("inspection:show_replay")
class Replay:
    """Run a run folder again and check its result. It exits with 1 on a mismatch.

    \b
    Example:
      allocsim replay runs/demo-1
    """

    folder: flags.RunFolder
    engine: flags.Engine = EngineName.trio
    algorithm: flags.OwnAlgorithm = None
    as_json: flags.AsJson = False


@done_by("inspection:show_export")
class Export:
    """Write allocation.csv and history.csv into a run folder.

    A mission also gets routes.csv, and its map as routes.png and routes.pdf.

    \b
    Example:
      allocsim export runs/demo-1
    """

    folder: flags.RunFolder
    algorithm: flags.OwnAlgorithm = None


@done_by("experiments:show_comparison")
class Compare(ScenarioFlags):
    """Run several algorithms on the same problems and the same luck.

    \b
    Examples:
      allocsim compare demo --loss 0.2
      allocsim compare robots.toml --algorithms cbba,mine.py:Greedy --vary network.loss=0,0.1,0.3
    """

    algorithms: flags.Texts = optional(
        "A,B,…", "Default: all built-in ones that fit, and --algorithm."
    )
    vary: flags.Vary = None
    seeds: Annotated[int, Option(metavar="N", min=1, help="Runs for each algorithm.")] = 5
    engine: flags.Engine = EngineName.auto
    workers: flags.Workers = None
    scheduler: flags.Scheduler = None
    out: flags.Resumable = None
    plot: flags.Plot = None
    as_json: flags.AsJson = False


@done_by("experiments:show_sweep")
class Sweep(ScenarioFlags):
    """Run a grid over any scenario keys, times seeds. It exits with 1 if a run fails --require.

    \b
    Examples:
      allocsim sweep demo --vary network.loss=0,0.1,0.3 --seeds 100 --out losses
      allocsim sweep demo --vary "network.delay=10ms,uniform(0ms,30ms)" --vary algorithm.period=8,16
    """

    vary: flags.Vary = None
    seeds: Annotated[int, Option(metavar="N", min=1, help="Runs for each combination.")] = 20
    paired: Annotated[bool, Option("--paired", help="Give every point the same seeds.")] = False
    require: flags.Require = None
    engine: flags.Engine = EngineName.auto
    workers: flags.Workers = None
    scheduler: flags.Scheduler = None
    out: flags.Resumable = None
    plot: flags.Plot = None
    as_json: flags.AsJson = False


@done_by("experiments:show_tuning")
class Tune(ScenarioFlags):
    """Find the shortest period that is optimal often enough. It exits with 1 if there is none.

    \b
    Example:
      allocsim tune demo --algorithm dpbrag-async --loss 0.2 --periods 1 --share 0.99 --seeds 500
    """

    share: Annotated[
        float, Option(metavar="P", min=0.001, max=1, help="The share of runs that must be optimal.")
    ] = 0.95
    seeds: Annotated[int, Option(metavar="N", min=1, help="Runs for each period tried.")] = 100
    require: flags.Require = None
    engine: flags.Engine = EngineName.auto
    workers: flags.Workers = None
    as_json: flags.AsJson = False


@done_by("experiments:show_hunt")
class Hunt(ScenarioFlags):
    """Look for faults that the algorithm does not recover from. It exits with 1 on a find.

    \b
    Examples:
      allocsim hunt table-1 --delay 30ms --set algorithm.stale=accept
      allocsim hunt robots.toml --algorithm mine.py:Mine --tries 1000
    """

    tries: Annotated[int, Option(metavar="N", min=1, help="Fault schedules to try.")] = 200
    require: flags.Require = None
    workers: flags.Workers = None
    out: flags.Out = None
    as_json: flags.AsJson = False


@done_by("experiments:show_incentives")
class Incentives(ScenarioFlags):
    """Show what each agent could gain by lying, and spoil by not relaying.

    \b
    Example:
      allocsim incentives table-1 --algorithm dpbrag-async --graph line
    """

    agent: list[str] | None = optional("A", "Only for this agent.")
    workers: flags.Workers = None
    out: Path | None = optional("DIR", "Save each run's scenario here.")
    as_json: flags.AsJson = False


@done_by("experiments:reproduce_paper")
class Reproduce:
    """Run the paper's experiments, draw its figures, and check each claim.

    It exits with 1 if a claim fails.

    \b
    Example:
      allocsim reproduce --out paper
    """

    out: flags.Out = None
    as_json: flags.AsJson = False


@done_by("live:show_live")
class Live(ScenarioFlags):
    """Run each agent as a real process, over UDP on this machine.

    The scenario's delay and loss are applied at the sockets, and its faults to the processes.

    \b
    Example:
      allocsim live table-1 --delay "uniform(0ms,30ms)" --loss 0.2 --periods 6
    """

    log_level: flags.LogLevel = Recorded.info
    require: flags.Require = None
    out: flags.Out = None
    as_json: flags.AsJson = False
    check: flags.Check = False


@done_by("live:show_deployment")
class Deploy(ScenarioFlags):
    """Write a folder for each agent, to run on its own machine.

    \b
    Example:
      allocsim deploy table-1 --hosts hosts.txt --out fleet
    """

    hosts: Annotated[
        Path,
        Option(metavar="FILE", help="A line for each agent and the coordinator: NAME HOST:PORT."),
    ]
    out: Annotated[Path, Option(metavar="DIR", help="A new folder.")]


@done_by("live:run_agent")
class Agent:
    """Run one deployed agent, or the coordinator.

    It ends after the scenario's length, counted from when all have started.

    \b
    Example:
      allocsim agent fleet/ada
    """

    folder: Annotated[Path, Argument(metavar="FOLDER", help="One that `deploy` wrote.")]
    algorithm: str | None = optional("FILE.py:Class", "Your own algorithm, if it runs one.")
    log_level: flags.LogLevel = Recorded.info
    forever: Annotated[bool, Option("--forever", help="Go on until Ctrl-C.")] = False


@done_by("live:show_collection")
class Collect:
    """Join deployed agents' logs into a run folder, and judge it.

    \b
    Example:
      allocsim collect fleet --out runs/field-test
    """

    folders: Annotated[
        list[Path], Argument(metavar="FOLDER...", help="Every agent's, or one that holds them.")
    ]
    algorithm: flags.OwnAlgorithm = None
    out: flags.Out = None
    as_json: flags.AsJson = False
    check: flags.Check = False


GROUPS: dict[str, tuple[type, ...]] = {
    "Simulate": (Run, Check, Init),
    "Look into a run": (Report, Logs, Explain, Replay, Export),
    "Experiment": (Compare, Sweep, Tune, Hunt, Incentives, Reproduce),
    "Run for real": (Live, Deploy, Agent, Collect),
}

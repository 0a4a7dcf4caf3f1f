"""The flags that several commands share, and how a command is tied to its work."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

from typer import Argument, Option

if TYPE_CHECKING:
    from allocsim.scenarios._loading import Scenario

Command = TypeVar("Command", bound=type)
WORK: dict[type, str] = {}  # for each command, the full name of the function that does it


def done_by(work: str) -> Callable[[Command], Command]:
    """Make a command of a class. `work` names the "module:function" of `output` that does it."""

    def declare(command: Command) -> Command:
        dataclass(kw_only=True)(command)
        WORK[command] = f"allocsim.tools._cli.output.{work}"
        return command

    return declare


class EngineName(StrEnum):
    trio = "trio"
    arrays = "arrays"
    auto = "auto"


class Recorded(StrEnum):
    off = "off"
    info = "info"
    debug = "debug"


class Shown(StrEnum):
    info = "info"
    debug = "debug"


Text = str | None  # a flag that may be left out
Texts = list[str] | None  # one that may also be repeated

AsJson = Annotated[bool, Option("--json", help="Print the result as JSON.")]
LogLevel = Annotated[Recorded, Option(help="debug adds each message and tick.")]
Check = Annotated[bool, Option("--check", help="Exit with 1 unless it is optimal, or feasible.")]
Engine = Annotated[
    EngineName, Option(help="arrays gives the same result sooner; auto uses it where it can.")
]
Require = Annotated[
    Texts,
    Option(metavar="KEY<=N", help='A bound on the summary, such as "over_time.shared_ms<=500".'),
]
Out = Annotated[Path | None, Option(metavar="DIR", help="A new folder. Default: one under runs/.")]
Resumable = Annotated[Path | None, Option(metavar="DIR", help="A new folder, or one to resume.")]
Vary = Annotated[Texts, Option(metavar="KEY=A,B,…", help="Values to try. May be repeated.")]
Plot = Annotated[Texts, Option(metavar="COLUMN", help="Draw this column of results.csv instead.")]
Workers = Annotated[int | None, Option(metavar="W", min=1, help="Default: one for each core.")]
Scheduler = Annotated[Text, Option(metavar="ADDRESS", help="Run on a Dask cluster.")]
RunFolder = Annotated[Path, Argument(metavar="RUN", help="A run folder.", show_default=False)]
OwnAlgorithm = Annotated[
    Texts, Option(metavar="[AGENT=]FILE.py:Class", help="Your own algorithm, if the run used one.")
]


@dataclass(kw_only=True)
class ScenarioFlags:
    """The flags that every command with a scenario begins with."""

    scenario: Annotated[
        Text,
        Argument(metavar="SCENARIO", help="A TOML file or a bundled name.", show_default=False),
    ] = None
    rewards: Annotated[
        Text,
        Option(metavar="FILE", help="A table: a row for each agent, a column for each task."),
    ] = None
    mission: Annotated[
        Text, Option(metavar="FILE", help="A benchmark of team orienteering, as a mission.")
    ] = None
    graph: Annotated[
        Text,
        Option(
            metavar="FILE|NAME",
            help="A file, or ring, two-way-ring, line, star, grid, complete, "
            "regular, small-world or geometric.",
        ),
    ] = None
    delay: Annotated[Text, Option(metavar="SPEC", help='Such as 20ms or "uniform(0ms,30ms)".')] = (
        None
    )
    loss: Annotated[Text, Option(metavar="P", help="The chance that a message is lost.")] = None
    algorithm: Annotated[
        Texts,
        Option(
            metavar="NAME",
            help="dpbrag, dpbrag-async, pbrag, hungarian, auction, cbba, contract-net, gossip, "
            "market, or FILE.py:Class. Repeat it as AGENT=NAME for an agent that runs another.",
        ),
    ] = None
    seed: Annotated[int | None, Option(metavar="N", help="Fixes all chance.")] = None
    periods: Annotated[int | None, Option(metavar="K", help="The length of the run.")] = None
    assignments: Annotated[
        Texts,
        Option("--set", metavar="KEY=VALUE", help="Set any scenario key. May be repeated."),
    ] = None

    def load(self) -> "Scenario":
        from allocsim.scenarios import _loading as loading
        from allocsim.scenarios._loading import SHORTCUTS, Override, algorithms_of_flags
        from allocsim.tools._common import parse_value, split_assignment

        overrides = []
        for name in ("rewards", "mission", "graph", "delay", "loss", "seed", "periods"):
            given = getattr(self, name)
            if given is not None:
                value = parse_value(given) if name == "loss" else given
                overrides.append(Override.of(SHORTCUTS[name], value, f"--{name}"))
        algorithms = self.algorithm or []
        for key, value in loading.algorithm_settings(algorithms_of_flags(algorithms)).items():
            overrides.append(Override.of(key, value, "--algorithm"))
        for assignment in self.assignments or []:
            key, text = split_assignment("--set", assignment)
            overrides.append(Override.of(key, parse_value(text), f"--set {key}"))
        loaded = loading.load(self.scenario, overrides)
        for_all = [text for text in algorithms if "*" in algorithms_of_flags([text])]
        if len(set(for_all)) < 2:
            return loaded
        advice = "`compare` takes --algorithms A,B"
        note = f"Of several --algorithm, only {for_all[-1]} counts; {advice}."
        return replace(loaded, notes=(*loaded.notes, note))

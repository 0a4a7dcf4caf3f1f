"""The flags that several commands share, and how a command is tied to its work."""

# ruff: noqa: RUF009 - Typer takes a flag's description from its default
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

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


def optional(metavar: str, meaning: str, *names: str) -> Any:
    """Declare a flag that takes a value, and is None if it is left out."""
    return Option(None, *names, metavar=metavar, help=meaning)


class Recorded(StrEnum):  # a class, so that mypy takes each value for a `LogLevel`
    off = "off"
    info = "info"
    debug = "debug"


EngineName = StrEnum("EngineName", ["trio", "arrays", "auto"])
Shown = StrEnum("Shown", ["info", "debug"])
Texts = list[str] | None  # the values of a flag that may be repeated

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
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on a Dask cluster.")]
RunFolder = Annotated[Path, Argument(metavar="RUN", help="A run folder.", show_default=False)]
OwnAlgorithm = Annotated[
    Texts, Option(metavar="[AGENT=]FILE.py:Class", help="Your own algorithm, if the run used one.")
]


def algorithms_of_flags(texts: Iterable[str]) -> dict[str, str]:
    """Map agents to algorithms, from NAME or AGENT=NAME. A file's name may also hold a "="."""
    algorithms: dict[str, str] = {}
    for text in texts:
        agent, sign, name = text.partition("=")
        is_for_one = sign and not Path(text.rpartition(":")[0] or text).is_file()
        algorithms |= {agent: name} if is_for_one else {"*": text}
    return algorithms


@dataclass(kw_only=True)
class ScenarioFlags:
    """The flags that every command with a scenario begins with."""

    scenario: str | None = Argument(
        None, metavar="SCENARIO", help="A TOML file or a bundled name.", show_default=False
    )
    rewards: str | None = optional("FILE", "A table: a row for each agent, a column for each task.")
    mission: str | None = optional("FILE", "A benchmark of team orienteering, as a mission.")
    graph: str | None = optional(
        "FILE|NAME",
        "A file, or ring, two-way-ring, line, star, grid, complete, "
        "regular, small-world or geometric.",
    )
    delay: str | None = optional("SPEC", 'Such as 20ms or "uniform(0ms,30ms)".')
    loss: str | None = optional("P", "The chance that a message is lost.")
    algorithm: Texts = optional(
        "NAME",
        "dpbrag, dpbrag-async, pbrag, hungarian, auction, cbba, contract-net, gossip, "
        "market, or FILE.py:Class. Repeat it as AGENT=NAME for an agent that runs another.",
    )
    seed: int | None = optional("N", "Fixes all chance.")
    periods: int | None = optional("K", "The length of the run.")
    assignments: Texts = optional("KEY=VALUE", "Set any scenario key. May be repeated.", "--set")

    def load(self) -> "Scenario":
        """Load the scenario with the flags as overrides, and note an overruled --algorithm."""
        from allocsim.scenarios import _loading as loading
        from allocsim.scenarios._loading import SHORTCUTS, Override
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

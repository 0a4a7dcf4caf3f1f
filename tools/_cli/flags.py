"""The flags that every command with a scenario shares."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

if TYPE_CHECKING:
    from allocsim.scenarios._loading import Scenario

AsJson = Annotated[bool, Option("--json", help="Print the result as JSON.")]


class EngineName(StrEnum):
    trio = "trio"
    arrays = "arrays"
    auto = "auto"


class Recorded(StrEnum):
    off = "off"
    info = "info"
    debug = "debug"


LogLevelFlag = Annotated[Recorded, Option(help="debug adds each message and tick.")]
Check = Annotated[bool, Option("--check", help="Exit with 1 unless it is optimal, or feasible.")]
EngineFlag = Annotated[
    EngineName, Option(help="arrays gives the same result sooner; auto uses it where it can.")
]
Require = Annotated[
    list[str] | None,
    Option(metavar="KEY<=N", help='A bound on the summary, such as "over_time.shared_ms<=500".'),
]
Out = Annotated[Path | None, Option(metavar="DIR", help="A new folder. Default: one under runs/.")]


def scenario_from_flags(
    scenario: Annotated[
        str | None,
        Argument(metavar="SCENARIO", help="A TOML file or a bundled name.", show_default=False),
    ] = None,
    rewards: Annotated[
        str | None,
        Option(metavar="FILE", help="A table: a row for each agent, a column for each task."),
    ] = None,
    mission: Annotated[
        str | None, Option(metavar="FILE", help="A benchmark of team orienteering, as a mission.")
    ] = None,
    graph: Annotated[
        str | None,
        Option(
            metavar="FILE|NAME",
            help="A file, or ring, two-way-ring, line, star, grid, complete, "
            "regular, small-world or geometric.",
        ),
    ] = None,
    delay: Annotated[
        str | None, Option(metavar="SPEC", help='Such as 20ms or "uniform(0ms,30ms)".')
    ] = None,
    loss: Annotated[
        str | None, Option(metavar="P", help="The chance that a message is lost.")
    ] = None,
    algorithm: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="dpbrag, dpbrag-async, pbrag, hungarian, auction, cbba, contract-net, gossip, "
            "market, or FILE.py:Class. Repeat it as AGENT=NAME for an agent that runs another.",
        ),
    ] = None,
    seed: Annotated[int | None, Option(metavar="N", help="Fixes all chance.")] = None,
    periods: Annotated[int | None, Option(metavar="K", help="The length of the run.")] = None,
    assignments: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Set any scenario key. May be repeated."),
    ] = None,
) -> "Scenario":
    """Load the scenario that the shared flags describe."""
    from allocsim.scenarios._loading import (
        SHORTCUTS,
        Override,
        algorithm_settings,
        algorithms_of_flags,
        load,
    )
    from allocsim.tools._common import parse_value, split_assignment

    flags = {
        "rewards": rewards,
        "mission": mission,
        "graph": graph,
        "delay": delay,
        "loss": None if loss is None else parse_value(loss),
        "seed": seed,
        "periods": periods,
    }
    overrides: list[Override] = [
        Override.of(SHORTCUTS[name], value, f"--{name}")
        for name, value in flags.items()
        if value is not None
    ]
    for key, name in algorithm_settings(algorithms_of_flags(algorithm or [])).items():
        overrides.append(Override.of(key, name, "--algorithm"))
    for assignment in assignments or []:
        key, value = split_assignment("--set", assignment)
        overrides.append(Override.of(key, parse_value(value), f"--set {key}"))
    loaded = load(scenario, overrides)
    for_all = [text for text in algorithm or [] if "*" in algorithms_of_flags([text])]
    if len(set(for_all)) < 2:
        return loaded
    note = f"Of several --algorithm, only {for_all[-1]} counts; `compare` takes --algorithms A,B."
    return replace(loaded, notes=(*loaded.notes, note))


def takes_scenario(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the shared flags in place of its first parameter, which gets the scenario."""
    shared = inspect.signature(scenario_from_flags).parameters
    own = list(inspect.signature(command).parameters.values())[1:]

    @functools.wraps(command, assigned=("__name__", "__doc__"))
    def with_flags(**arguments: Any) -> None:
        scenario = scenario_from_flags(**{name: arguments.pop(name) for name in shared})
        command(scenario, **arguments)

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*shared.values(), *own)]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {p.name: p.annotation for p in parameters}
    return with_flags

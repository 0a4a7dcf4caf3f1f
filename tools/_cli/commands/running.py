"""Commands that prepare and make one run."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from allocsim.tools._cli.flags import (
    AsJson,
    Check,
    EngineFlag,
    EngineName,
    LogLevelFlag,
    Out,
    Recorded,
    Require,
    takes_scenario,
)

if TYPE_CHECKING:
    from allocsim.scenarios._loading import Scenario


@takes_scenario
def run(
    scenario: "Scenario",
    log_level: LogLevelFlag = Recorded.info,
    engine: EngineFlag = EngineName.trio,
    require: Require = None,
    out: Out = None,
    as_json: AsJson = False,
    check: Check = False,
) -> None:
    """Run a scenario and save it in a run folder.

    Flags override the scenario. With no scenario and no input, the bundled demo runs.

    \b
    Examples:
      allocsim run
      allocsim run --rewards scores.csv --graph net.graphml --delay "uniform(5ms,40ms)"
      allocsim run robots.toml --seed 3 --set algorithm.period=40 --json
    """
    from allocsim.tools._cli.output.run import run_scenario

    passes = run_scenario(
        scenario, log_level.value, engine.value, require or [], out, check=check, as_json=as_json
    )
    raise Exit(0 if passes else 1)


@takes_scenario
def check(scenario: "Scenario", as_json: AsJson = False) -> None:
    """Show how the input was understood, without running it.

    \b
    Examples:
      allocsim check robots.toml
      allocsim check --rewards scores.xlsx --graph net.gml --delay 20ms
    """
    from allocsim.tools._cli.output.check import check_scenario

    check_scenario(scenario, as_json=as_json)


def init(
    file: Annotated[Path, Argument(metavar="FILE", help="Where to write it.")] = Path(
        "scenario.toml"
    ),
    mission: Annotated[
        bool, Option("--mission", help="Write a mission, with CSV files of robots and tasks.")
    ] = False,
) -> None:
    """Write a commented scenario to start from.

    \b
    Example:
      allocsim init robots.toml && allocsim run robots.toml
    """
    from allocsim.tools._cli.output.init import write_mission_template, write_table_template

    write = write_mission_template if mission else write_table_template
    write(file)

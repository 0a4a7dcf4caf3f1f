"""`allocsim live`, `deploy`, `agent` and `collect`."""

import signal
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from typer import Exit

from allocsim.network._base import MILLISECOND, SECOND
from allocsim.scenarios._common import counted, listing, milliseconds, printable
from allocsim.scenarios._live import (
    AgentNode,
    Node,
    Spec,
    Watchers,
    check_fits_one_machine,
    collect,
    deploy,
    live_plan,
    own_algorithm,
    read_key,
    run_live,
)
from allocsim.scenarios._loading import Scenario, algorithms_of_flags
from allocsim.scenarios._runs import LogLevel, check_unused, output_folder
from allocsim.tools._cli.output.run import show_result
from allocsim.tools._cli.output.terminal import INTERRUPTED, command, own_algorithm_flags, say, warn
from allocsim.tools._common import Requirement, check_requirements

_MOST_LISTED = 12
_NEWS = {"process": "runs as process {}", "fault": "{} begins", "fault-end": "{} ends"}


def show_live(
    scenario: Scenario,
    level: LogLevel,
    require: Sequence[str],
    out: Path | None,
    *,
    check: bool,
    as_json: bool,
) -> bool:
    """Run a scenario live, tell of it as it goes, and tell whether it passes all that was asked."""
    requirements = [Requirement.parse(text) for text in require]
    plan = live_plan(scenario)
    check_requirements(requirements, plan, is_live=True)
    check_fits_one_machine(plan)
    folder = output_folder(out, scenario.name)
    for note in plan.notes:
        warn(note)
    stream = sys.stderr if as_json else sys.stdout

    def tell(now: int, who: str, what: str, details: Any) -> None:
        text = _NEWS[what].format(details) if what in _NEWS else _claiming(details)
        print(_timed(now, f"{who}: {text}" if who else text), file=stream, flush=True)

    team = counted(len(plan.problem.agents), "agent")
    length = milliseconds(plan.timing.end / MILLISECOND)
    print(f"Starting {team}, for {length}.", file=stream, flush=True)
    try:
        result = run_live(plan, level, folder, Watchers(warn, tell))
    except KeyboardInterrupt:
        warn(f"all processes are stopped; the run so far is in {folder}", "interrupted")
        raise Exit(INTERRUPTED) from None
    print(file=stream)
    flags = own_algorithm_flags(scenario)
    return show_result(result, folder, flags, requirements, check=check, as_json=as_json)


def _timed(now: int, text: str) -> str:
    return printable(f"{now / SECOND:8.2f} s  {text}")


def _claiming(tasks: list[str]) -> str:
    return f"claims {listing(tasks, _MOST_LISTED) or 'nothing'}"


def show_deployment(scenario: Scenario, hosts: Path, out: Path) -> None:
    check_unused(out)
    plan, folders, notes = deploy(scenario, hosts, out)
    for note in notes:
        warn(note)
    say(f"Wrote {counted(len(folders), 'folder')}. Each holds the key, so keep them private.")
    say("There, in any order:")
    for folder, role in zip(folders[:_MOST_LISTED], [*plan.roles, None], strict=False):
        own = ("--algorithm", role.name) if role and ":" in role.name else ()
        say(f"  {command('agent', folder, *own)}")
    if len(folders) > _MOST_LISTED:
        say("  and so on")
    say("Then bring the folders back:")
    say(f"  {command('collect', out, *own_algorithm_flags(scenario))}")


def run_agent(folder: Path, algorithm: str | None, level: LogLevel, *, forever: bool) -> None:
    """Run the agent or coordinator of a deployed folder, until its end or a signal."""

    def on_claims(tasks: list[str]) -> None:
        print(_timed(node.time.now(), _claiming(tasks)), flush=True)

    spec = Spec.read(folder)
    node_of: Callable[..., Node] = partial(Node, is_endless=forever)
    if spec.part is not None:
        chosen = own_algorithm(folder, algorithm)
        node_of = partial(AgentNode, algorithm=chosen, on_claims=on_claims, is_endless=forever)
    node = node_of(folder, read_key(folder), level, warn)
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, lambda *_: setattr(node, "is_stopping", True))
    where = f"{spec.address.host} port {spec.address.port}"
    print(printable(f"{spec.name} listens on {where}."), flush=True)
    node.run()


def show_collection(
    folders: Sequence[Path],
    algorithms: Sequence[str],
    out: Path | None,
    *,
    check: bool,
    as_json: bool,
) -> bool:
    if out is not None:
        check_unused(out)
    make_folder = partial(output_folder, out, "collected")
    result = collect(folders, algorithms_of_flags(algorithms), make_folder, warn)
    flags = [word for text in algorithms for word in ("--algorithm", text)]
    return show_result(result, result.folder or Path(), flags, [], check=check, as_json=as_json)

"""`allocsim live`, `deploy`, `agent` and `collect`."""

import signal
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from allocsim.network._base import MILLISECOND, SECOND
from allocsim.scenarios import _live as live
from allocsim.scenarios._common import counted, listing, milliseconds, printable
from allocsim.scenarios._runs import check_unused, output_folder
from allocsim.tools._cli import commands
from allocsim.tools._cli.flags import algorithms_of_flags
from allocsim.tools._cli.output import terminal
from allocsim.tools._cli.output.run import show_result
from allocsim.tools._cli.output.terminal import command, own_algorithm_flags, say, warn
from allocsim.tools._common import Requirements

_MOST_LISTED = 12
_NEWS = {"process": "runs as process {}", "fault": "{} begins", "fault-end": "{} ends"}


def show_live(flags: commands.Live) -> None:
    scenario = flags.load()
    requirements = Requirements.parse(flags.require)
    plan = live.live_plan(scenario)
    requirements.check(plan, is_live=True)
    live.check_fits_one_machine(plan)
    folder = output_folder(flags.out, scenario.name)
    for note in plan.notes:
        warn(note)
    stream = sys.stderr if flags.as_json else sys.stdout

    def tell(now: int, who: str, what: str, details: Any) -> None:
        text = _NEWS[what].format(details) if what in _NEWS else _claiming(details)
        print(_timed(now, f"{who}: {text}" if who else text), file=stream, flush=True)

    team = counted(len(plan.problem.agents), "agent")
    length = milliseconds(plan.timing.end / MILLISECOND)
    print(f"Starting {team}, for {length}.", file=stream, flush=True)
    with terminal.on_interrupt(f"all processes are stopped; the run so far is in {folder}"):
        result = live.run_live(plan, flags.log_level.value, folder, live.Watchers(warn, tell))
    print(file=stream)
    unmet = requirements.unmet(result.summary)
    show_result(flags, result, folder, own_algorithm_flags(scenario), unmet)


def _timed(now: int, text: str) -> str:
    return printable(f"{now / SECOND:8.2f} s  {text}")


def _claiming(tasks: list[str]) -> str:
    return f"claims {listing(tasks, _MOST_LISTED) or 'nothing'}"


def show_deployment(flags: commands.Deploy) -> None:
    scenario = flags.load()
    check_unused(flags.out)
    plan, folders, notes = live.deploy(scenario, flags.hosts, flags.out)
    for note in notes:
        warn(note)
    say(f"Wrote {counted(len(folders), 'folder')}. Each holds the key, so keep them private.")
    say("There, in any order:")
    for folder, role in zip(folders[:_MOST_LISTED], [*plan.roles, None], strict=False):
        own = ("--algorithm", role.name) if role and ":" in role.name else ()  # as in FILE.py:Class
        say(f"  {command('agent', folder, *own)}")
    if len(folders) > _MOST_LISTED:
        say("  and so on")
    say("Then bring the folders back:")
    say(f"  {command('collect', flags.out, *own_algorithm_flags(scenario))}")


def run_agent(flags: commands.Agent) -> None:
    """Run the agent or coordinator of a deployed folder, until its end or a signal."""

    def on_claims(tasks: list[str]) -> None:
        print(_timed(node.time.now(), _claiming(tasks)), flush=True)

    spec = live.Spec.read(flags.folder)
    node_of: Callable[..., live.Node] = live.Node
    if spec.part is not None:
        algorithm = live.own_algorithm(flags.folder, flags.algorithm)
        node_of = partial(live.AgentNode, algorithm=algorithm, on_claims=on_claims)
    key = live.read_key(flags.folder)
    node = node_of(flags.folder, key, flags.log_level.value, warn, is_endless=flags.forever)
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, lambda *_: setattr(node, "is_stopping", True))
    where = f"{spec.address.host} port {spec.address.port}"
    print(printable(f"{spec.name} listens on {where}."), flush=True)
    node.run()


def show_collection(flags: commands.Collect) -> None:
    check_unused(flags.out)
    algorithms = flags.algorithm or []
    make_folder = partial(output_folder, flags.out, "collected")
    result = live.collect(flags.folders, algorithms_of_flags(algorithms), make_folder, warn)
    own_flags = [word for text in algorithms for word in ("--algorithm", text)]
    show_result(flags, result, result.folder or Path(), own_flags, unmet=[])

"""Each command's flags and help. The work is done in the module that it imports when it runs."""

from collections.abc import Callable

from allocsim.tools._cli.commands.experiments import (
    compare,
    hunt,
    incentives,
    reproduce,
    sweep,
    tune,
)
from allocsim.tools._cli.commands.going_live import agent, collect, deploy, live
from allocsim.tools._cli.commands.inspecting import explain, export, logs, replay, report
from allocsim.tools._cli.commands.running import check, init, run

GROUPS: dict[str, tuple[Callable[..., None], ...]] = {
    "Simulate": (run, check, init),
    "Look into a run": (report, logs, explain, replay, export),
    "Experiment": (compare, sweep, tune, hunt, incentives, reproduce),
    "Run for real": (live, deploy, agent, collect),
}

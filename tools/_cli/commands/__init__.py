"""Each command's flags and help. The work is done in the module that it imports when it runs."""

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

ALL = (
    run,
    check,
    init,
    logs,
    explain,
    replay,
    report,
    export,
    reproduce,
    compare,
    sweep,
    tune,
    hunt,
    incentives,
    live,
    deploy,
    agent,
    collect,
)

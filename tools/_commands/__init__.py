"""Each command's flags and help. The work is done in the module that it imports when it runs."""

from allocsim.tools._commands.inside import explain, export, logs, replay, report
from allocsim.tools._commands.many import compare, hunt, reproduce, sweep, tune
from allocsim.tools._commands.one import check, init, run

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
)

"""`allocsim logs`, `explain`, `replay`, `report` and `export`."""

import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

from typer import Exit

from allocsim.network._base import INFO_EVENTS, Event, to_json
from allocsim.network._links import COORDINATOR
from allocsim.scenarios._common import byte_size, clean_name, counted, in_a_sentence, printable
from allocsim.scenarios._planning import make_plan
from allocsim.scenarios._runs import SavedRun, execute_into, export_result, scenario_with
from allocsim.tools._cli import commands
from allocsim.tools._cli.flags import algorithms_of_flags
from allocsim.tools._cli.output.terminal import monitored, say, say_labelled, show_json, warn
from allocsim.tools._common import describe_event
from allocsim.tools._inspection import LogFilter, explain_task, read_logs, replay_run
from allocsim.tools._report import write_report


def _opened(folder: Path, algorithms: list[str] | None) -> SavedRun:
    return SavedRun.open(folder, algorithms_of_flags(algorithms or []))


def show_logs(flags: commands.Logs) -> None:
    run, agents = _opened(flags.folder, flags.algorithm), flags.agent or []
    names = [clean_name(name) for name in agents] or [COORDINATOR, *run.agents]
    width = min(24, max(len(printable(name)) for name in names))
    event_width = max(map(len, (*INFO_EVENTS, *run.view.events)))

    def show(event: Event) -> None:
        line = to_json(event) if flags.as_json else _as_text(event, width, event_width)
        sys.stdout.write(f"{line}\n")

    wanted = LogFilter(agents, flags.task, flags.event or [], flags.since, flags.until, flags.level)
    with suppress(BrokenPipeError):  # the reader, such as `head`, has seen enough
        read_logs(run, wanted, show, warn)
        sys.stdout.flush()


def _as_text(event: Event, width: int, event_width: int) -> str:
    who = f"{event['agent']!s:<{width}}  epoch {event['epoch']!s:<3}"
    what = f"{event['event']:<{event_width}} {describe_event(event)}"
    return printable(f"{event['time_ms']:>11.3f} ms  {who} {what}".rstrip())


def show_explanation(flags: commands.Explain) -> None:
    folder = flags.folder
    with ExitStack() as stack:
        if folder.suffix.lower() == ".toml" and not folder.is_dir():  # a scenario is run first
            plan = make_plan(scenario_with(folder, algorithms_of_flags(flags.algorithm or [])))
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            execute_into(folder, plan, "off")
        run = _opened(folder, flags.algorithm)
        with monitored("Replaying") as monitor:
            explanation = explain_task(run, flags.task, flags.agent, monitor)
    if flags.as_json:
        show_json(explanation)
    else:
        say_labelled(explanation["lines"])


def show_replay(flags: commands.Replay) -> None:
    run = _opened(flags.folder, flags.algorithm)
    with monitored("Replaying") as monitor:
        differences = replay_run(run, flags.engine.value, monitor)
    digest = run.summary.get("digest")
    if flags.as_json:
        show_json({"same": not differences, "digest": digest, "differences": differences})
    elif differences:
        say("Mismatch: the replay differs from the run.")
        for difference in differences:
            say(f"  {difference}")
    elif run.is_finished:
        say(f"Same run: digest {digest}, {run.summary['verdict']}.")
    else:
        say(f"Same course for {counted(run.whole_periods, 'period')}.")
    raise Exit(1 if differences else 0)


def show_report(flags: commands.Report) -> None:
    run, gif = _opened(flags.folder, flags.algorithm), flags.gif
    with monitored("Drawing") as monitor:
        path = write_report(run, flags.out, gif, monitor)
    say(f"Wrote {path} ({byte_size(path.stat().st_size)}). It works offline in any browser.")
    if gif is not None:
        say(f"Wrote {gif} ({byte_size(gif.stat().st_size)}).")


def show_export(flags: commands.Export) -> None:
    run = _opened(flags.folder, flags.algorithm)
    if not run.is_finished:
        warn(run.caveats()[0])
    names = export_result(run.result(), run.path, warn)
    say(f"Wrote {in_a_sentence(names)} in {run.path}.")

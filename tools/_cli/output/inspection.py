"""`allocsim logs`, `explain`, `replay`, `report` and `export`."""

import sys
from pathlib import Path

from allocsim.network._base import INFO_EVENTS, Event, to_json
from allocsim.network._links import COORDINATOR
from allocsim.scenarios._common import byte_size, clean_name, counted, in_a_sentence, printable
from allocsim.scenarios._runs import SavedRun, export_result
from allocsim.tools._cli.output.terminal import monitored, say, show_json, warn
from allocsim.tools._common import describe_event
from allocsim.tools._inspection import LogFilter, explain_task, read_logs, replay_run
from allocsim.tools._report import write_report


def show_logs(run: SavedRun, wanted: LogFilter, *, as_json: bool) -> None:
    names = [clean_name(name) for name in wanted.agents] or [COORDINATOR, *run.agents]
    width = min(24, max(len(printable(name)) for name in names))
    event_width = max(map(len, (*INFO_EVENTS, *run.view.events)))

    def show(event: Event) -> None:
        sys.stdout.write(f"{to_json(event) if as_json else _as_text(event, width, event_width)}\n")

    read_logs(run, wanted, show, warn)
    sys.stdout.flush()


def _as_text(event: Event, width: int, event_width: int) -> str:
    return printable(
        f"{event['time_ms']:>11.3f} ms  {event['agent']!s:<{width}}  epoch {event['epoch']!s:<3} "
        f"{event['event']:<{event_width}} {describe_event(event)}".rstrip()
    )


def show_explanation(run: SavedRun, task: str, agent: str | None, *, as_json: bool) -> None:
    with monitored("Replaying") as monitor:
        explanation = explain_task(run, task, agent, monitor)
    if as_json:
        show_json(explanation)
    else:
        for title, text in explanation["lines"]:
            say(f"{title:<9}{text}")


def show_replay(run: SavedRun, engine: str, *, as_json: bool) -> bool:
    """Replay a run, print how it compares, and tell whether it was the same."""
    with monitored("Replaying") as monitor:
        differences = replay_run(run, engine, monitor)
    digest = run.summary.get("digest")
    if as_json:
        show_json({"same": not differences, "digest": digest, "differences": differences})
    elif differences:
        say("Mismatch: the replay differs from the run.")
        for difference in differences:
            say(f"  {difference}")
    elif run.is_finished:
        say(f"Same run: digest {digest}, {run.summary['verdict']}.")
    else:
        say(f"Same course for {counted(run.whole_periods, 'period')}.")
    return not differences


def show_report(run: SavedRun, out: Path | None, gif: Path | None) -> None:
    with monitored("Replaying") as monitor:
        path = write_report(run, out, gif, monitor)
    say(f"Wrote {path} ({byte_size(path.stat().st_size)}). It works offline in any browser.")
    if gif is not None:
        say(f"Wrote {gif} ({byte_size(gif.stat().st_size)}).")


def show_export(run: SavedRun) -> None:
    if not run.is_finished:
        warn(run.caveats()[0])
    names = export_result(run.result(), run.path)
    say(f"Wrote {in_a_sentence(names)} in {run.path}.")

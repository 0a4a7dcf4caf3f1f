"""`allocsim logs`: filters the agents' lines and prints them, in flat memory."""

import math
import sys
from dataclasses import dataclass
from typing import Any

from allocsim.network._coordinator import COORDINATOR
from allocsim.network._log import Event
from allocsim.network._units import MILLISECOND, parse_duration
from allocsim.scenarios._errors import InputError
from allocsim.scenarios._log_files import to_json
from allocsim.scenarios._names import printable
from allocsim.scenarios._saved import SavedRun
from allocsim.tools._log_reading import DEBUG_EVENTS, INFO_EVENTS, Owner, by_replay, from_files
from allocsim.tools._options import find
from allocsim.tools._terminal import warn

_STAMP = ("time_ms", "agent", "event", "epoch", "level")


@dataclass(frozen=True, kw_only=True)
class Request:
    agents: list[str]
    task: str | None
    events: list[str]
    since: str | None
    until: str | None
    level: str | None
    as_json: bool


def show_logs(run: SavedRun, request: Request) -> None:
    tasks = run.tasks
    everyone: dict[Owner, str] = dict([(None, COORDINATOR), *enumerate(run.agents)])
    known = list(everyone.values())
    names = {known[find("--agent", name, known, "agent")] for name in request.agents}
    owners: list[Owner] = [owner for owner, name in everyone.items() if name in (names or (name,))]
    task = None if request.task is None else find("--task", request.task, tasks, "task")
    events = _events(request, run.summary["log_level"])
    since, until = _time("--since", request.since, 0.0), _time("--until", request.until, math.inf)
    if since > until:
        raise InputError(
            f"--until: {request.until} is before --since {request.since}; give a later time"
        )
    width = min(24, max(len(printable(everyone[owner])) for owner in owners))

    def show(event: Event) -> None:
        if task is not None and event["event"] == "tick":
            event = {key: _cut(value, task, len(tasks)) for key, value in event.items()}
            event["task"] = tasks[task]
        if task is None or event.get("task") == tasks[task]:
            sys.stdout.write(f"{to_json(event) if request.as_json else _as_text(event, width)}\n")

    recorded = {"info": INFO_EVENTS, "debug": (*INFO_EVENTS, *DEBUG_EVENTS)}
    if events <= set(recorded.get(run.summary["log_level"], ())):
        if not run.is_finished:
            warn(f"{run.path} is an unfinished run; these are the lines that it got to write")
        for event in from_files(run, owners, until):
            if event["event"] in events and event["time_ms"] >= since:
                show(event)
    else:
        for caveat in run.caveats():
            warn(caveat)
        by_replay(run, owners, events, (since, until), show)
    sys.stdout.flush()


def _events(request: Request, recorded_level: str) -> set[str]:
    known = (*INFO_EVENTS, *DEBUG_EVENTS)
    asked = {known[find("--event", event, known, "event")] for event in request.events}
    if request.level == "info":
        return (asked or set(known)) & set(INFO_EVENTS)
    return asked or set(known if "debug" in (request.level, recorded_level) else INFO_EVENTS)


def _time(flag: str, text: str | None, default: float) -> float:
    try:
        return default if text is None else parse_duration(text) / MILLISECOND
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def _cut(value: object, task: int, tasks: int) -> object:
    return value[task] if isinstance(value, list) and len(value) == tasks else value


def _as_text(event: Event, width: int) -> str:
    return printable(
        f"{event['time_ms']:>11.3f} ms  {event['agent']!s:<{width}}  epoch {event['epoch']!s:<3} "
        f"{event['event']:<9} {describe(event)}".rstrip()
    )


def describe(event: Event) -> str:
    return " ".join(f"{key}={_brief(value)}" for key, value in event.items() if key not in _STAMP)


def _brief(value: Any) -> str:
    if isinstance(value, list):
        return f"[{' '.join(map(_brief, value))}]"
    if isinstance(value, str):
        return f'"{value}"' if " " in value or not value else value
    return f"{value:.6g}" if isinstance(value, float) else "none" if value is None else str(value)

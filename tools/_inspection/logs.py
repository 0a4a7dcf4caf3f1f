"""Filters the agents' log lines, in flat memory."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from allocsim.network._base import DEBUG_EVENTS, INFO_EVENTS, MILLISECOND, Event, parse_duration
from allocsim.network._links import COORDINATOR
from allocsim.scenarios._common import InputError, nearest, quote
from allocsim.scenarios._engines import MISSION_EVENTS
from allocsim.scenarios._runs import SavedRun
from allocsim.tools._common import Warn, find_name
from allocsim.tools._inspection.log_reading import Owner, by_replay, from_files


@dataclass(frozen=True, kw_only=True)
class LogFilter:
    agents: list[str]
    task: str | None
    events: list[str]
    since: str | None
    until: str | None
    level: str | None


def read_logs(
    run: SavedRun, wanted: LogFilter, on_event: Callable[[Event], None], warn: Warn
) -> None:
    tasks = run.tasks
    everyone: dict[Owner, str] = dict([(None, COORDINATOR), *enumerate(run.agents)])
    known = list(everyone.values())
    names = {known[find_name("--agent", name, known, "agent")] for name in wanted.agents}
    owners: list[Owner] = [owner for owner, name in everyone.items() if name in (names or (name,))]
    task = None if wanted.task is None else find_name("--task", wanted.task, tasks, "task")
    since, until = _time("--since", wanted.since, 0.0), _time("--until", wanted.until, math.inf)
    if since > until:
        raise InputError(
            f"--until: {wanted.until} is before --since {wanted.since}; give a later time"
        )

    def show(event: Event) -> None:
        if task is not None and event["event"] == "tick":
            event = {key: _cut(value, task, len(tasks)) for key, value in event.items()}
            event["task"] = tasks[task]
        if task is None or event.get("task") == tasks[task]:
            on_event(event)

    recorded, asked, seen = run.summary["log_level"], set(wanted.events), set[str]()
    level = wanted.level or (
        "debug" if recorded == "debug" or asked & set(DEBUG_EVENTS) else "info"
    )
    needs_debug = level == "debug" and bool(asked & set(DEBUG_EVENTS) or not asked)

    def is_wanted(event: str) -> bool:
        seen.add(event)
        return (event in asked or not asked) and (needs_debug or event not in DEBUG_EVENTS)

    if recorded == "debug" or (recorded == "info" and not needs_debug):
        if not run.is_finished:
            warn(f"{run.path} is an unfinished run; these are the lines that it got to write")
        for event in from_files(run, owners, until, warn):
            if is_wanted(event["event"]) and event["time_ms"] >= since:
                show(event)
    else:
        for caveat in run.caveats():
            warn(caveat)
        by_replay(run, owners, is_wanted, (since, until), show, warn, needs_debug=needs_debug)
    # An algorithm's own events are known only once they have been seen.
    known = [*INFO_EVENTS, *DEBUG_EVENTS, *sorted(seen)]
    if "mission" in run.summary or not seen.isdisjoint(MISSION_EVENTS):
        known += MISSION_EVENTS
    for unknown in sorted(asked.difference(known)):
        if not (wanted.agents or wanted.until):
            find_name("--event", unknown, known, "event")
        else:  # another agent may have logged it, or this one later
            warn(f"none of these lines is an event {quote(unknown)}; {nearest(unknown, known)}")


def _time(flag: str, text: str | None, default: float) -> float:
    try:
        return default if text is None else parse_duration(text) / MILLISECOND
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def _cut(value: object, task: int, tasks: int) -> object:
    return value[task] if isinstance(value, list) and len(value) == tasks else value

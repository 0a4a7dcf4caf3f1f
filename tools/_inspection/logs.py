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
    """Pass each wanted line to `on_event`: from the files if they have it, or else by replay."""
    tasks, owners = run.tasks, _owners(run, wanted.agents)
    task = None if wanted.task is None else find_name("--task", wanted.task, tasks, "task")
    since, until = (
        _parse_ms("--since", wanted.since, 0.0),
        _parse_ms("--until", wanted.until, math.inf),
    )
    if since > until:
        raise InputError(
            f"--until: {wanted.until} is before --since {wanted.since}; give a later time"
        )

    def show(event: Event) -> None:
        if task is not None and event["event"] == "tick":
            event = {key: _entry_for(task, value, len(tasks)) for key, value in event.items()}
            event["task"] = tasks[task]
        if task is None or event.get("task") == tasks[task]:
            on_event(event)

    recorded, asked = run.summary["log_level"], set(wanted.events)
    if asked:
        needs_debug = wanted.level != "info" and not asked.isdisjoint(DEBUG_EVENTS)
    else:
        needs_debug = (wanted.level or recorded) == "debug"
    seen: set[str] = set()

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
        by_replay(run, owners, is_wanted, since, until, show, warn, needs_debug=needs_debug)
    _check_events(run, wanted, seen, warn)


def _owners(run: SavedRun, asked: list[str]) -> list[Owner]:
    """Return the owners of the logs that are asked for, or of all, the coordinator first."""
    owners: list[Owner] = [None, *range(len(run.agents))]
    names = [COORDINATOR, *run.agents]
    chosen = {names[find_name("--agent", name, names, "agent")] for name in asked} or set(names)
    return [owner for owner, name in zip(owners, names, strict=True) if name in chosen]


def _check_events(run: SavedRun, wanted: LogFilter, seen: set[str], warn: Warn) -> None:
    """Object to unknown events. An algorithm's own are known only once they have been `seen`."""
    known = [*INFO_EVENTS, *DEBUG_EVENTS, *sorted(seen), *run.view.events]
    if not seen.isdisjoint(MISSION_EVENTS):  # the summary of an unfinished run names no kind
        known += MISSION_EVENTS
    for unknown in sorted(set(wanted.events).difference(known)):
        if wanted.agents or wanted.until:  # another agent may have logged it, or this one later
            warn(f"none of these lines is an event {quote(unknown)}; {nearest(unknown, known)}")
        else:
            find_name("--event", unknown, known, "event")  # which raises


def _parse_ms(flag: str, text: str | None, default: float) -> float:
    try:
        return default if text is None else parse_duration(text) / MILLISECOND
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def _entry_for(task: int, value: object, tasks: int) -> object:
    """Return the task's entry if the value has one for each task, or else the whole value."""
    return value[task] if isinstance(value, list) and len(value) == tasks else value

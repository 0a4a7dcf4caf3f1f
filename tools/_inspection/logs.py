"""Filters a run's log lines in flat memory: from its files, or by running it again."""

import heapq
import json
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

from allocsim.network import _base as base
from allocsim.network._base import DEBUG_EVENTS, INFO_EVENTS, MILLISECOND, Event, Log
from allocsim.network._links import COORDINATOR
from allocsim.scenarios._common import AlgorithmError, InputError, nearest, quote
from allocsim.scenarios._engines import MISSION_EVENTS, Observers
from allocsim.scenarios._runs import SavedRun, layout
from allocsim.tools._common import Warn, find_name

Owner = int | None  # an agent's place, or None for the coordinator
# The bytes that are read at a time from all files together, and the limits for one file.
_ALL_BLOCKS, _LEAST_BLOCK, _MOST_BLOCK = 2**21, 2**10, 2**16


class LogFilter(NamedTuple):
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
    since = _parse_ms("--since", wanted.since, 0.0)
    until = _parse_ms("--until", wanted.until, math.inf)
    if since > until:
        problem = f"{wanted.until} is before --since {wanted.since}"
        raise InputError(f"--until: {problem}; give a later time")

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
        _by_replay(run, owners, is_wanted, since, until, show, warn, needs_debug=needs_debug)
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
        return default if text is None else base.parse_duration(text) / MILLISECOND
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def _entry_for(task: int, value: object, tasks: int) -> object:
    """Return the task's entry if the value has one for each task, or else the whole value."""
    return value[task] if isinstance(value, list) and len(value) == tasks else value


def from_files(
    run: SavedRun, owners: Sequence[Owner], until_ms: float, warn: Warn
) -> Iterator[Event]:
    """Merge the owners' log files by time, and within an instant in the order of `owners`."""
    block = min(max(_ALL_BLOCKS // len(owners), _LEAST_BLOCK), _MOST_BLOCK)
    names = dict([(None, COORDINATOR), *enumerate(run.agents)])
    paths = [layout.log_path(run.path, at, names[at]) for at in owners]
    logs = [_events(path, block, until_ms, warn) for path in paths]
    return heapq.merge(*logs, key=itemgetter("time_ms"))


def _by_replay(
    run: SavedRun,
    owners: Sequence[Owner],
    is_wanted: Callable[[str], bool],
    since_ms: float,
    until_ms: float,
    show: Callable[[Event], None],
    warn: Warn,
    *,
    needs_debug: bool,
) -> None:
    """Show what `from_files` would give, from a replay that ends as soon as it has those lines."""
    ranks = {owner: rank for rank, owner in enumerate(owners)}
    instant: list[tuple[int, Event]] = []  # the lines of the present one, with their owners' ranks

    def flush() -> None:
        for _, event in sorted(instant, key=itemgetter(0)):
            show(event)
        instant.clear()

    def log_for(owner: Owner, name: str) -> Log:
        def keep(event: Event) -> None:
            if instant and event["time_ms"] > instant[0][1]["time_ms"]:
                try:
                    flush()
                except OSError as error:
                    raise base.SinkError from error
            if is_wanted(event["event"]) and since_ms <= event["time_ms"] <= until_ms:
                instant.append((ranks[owner], json.loads(base.to_json(event))))

        return Log(name, keep if owner in ranks else None)

    simulation = run.replay(Observers(log_for), with_last_part=True)
    stops_early = until_ms * MILLISECOND < simulation.plan.timing.end
    agents = [owner for owner in owners if owner is not None]
    simulation.set_verbose_at(max(0, int(since_ms * MILLISECOND) - 1), agents, needs_debug)
    if stops_early:
        simulation.stop_at(round(until_ms * MILLISECOND))
    with suppress(base.SinkError):  # the output has gone, which the last flush will report
        try:
            simulation.run()
        except AlgorithmError as error:
            warn(f"the run ends here: {error}")
        else:
            if not stops_early:
                for doubt in run.doubts_about(simulation):
                    warn(doubt)
    flush()


def _events(path: Path, block: int, until_ms: float, warn: Warn) -> Iterator[Event]:
    """Yield the events of one log file up to a time, and warn of each damaged line."""
    if not path.is_file():
        warn(f"{path} is missing")
        return
    for number, line in enumerate(_lines(path, block), 1):
        try:
            event = json.loads(line)
            if not (isinstance(event["event"], str) and {"agent", "epoch"} <= event.keys()):
                raise ValueError
            if event["time_ms"] > until_ms:
                return
        except (ValueError, LookupError, TypeError):
            if line.strip():
                warn(f"{path}, line {number}: cut off or damaged, so it is left out")
        else:
            yield event


def _lines(path: Path, block: int) -> Iterator[bytes]:
    """Yield a file's lines. It is open only while a block is read, so thousands can be merged."""
    offset = 0
    while True:
        with path.open("rb") as file:
            file.seek(offset)
            lines = file.readlines(block)
            offset = file.tell()
        if not lines:
            return
        yield from lines

"""`allocsim logs`: merges the agents' files in time order, in flat memory."""

import heapq
import json
import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path
from typing import Any

from allocsim.network._coordinator import COORDINATOR
from allocsim.network._log import Event
from allocsim.network._units import MILLISECOND, parse_duration
from allocsim.scenarios._errors import InputError, index_of
from allocsim.scenarios._folder import log_path
from allocsim.scenarios._log_files import to_json
from allocsim.scenarios._names import clean_name
from allocsim.scenarios._saved import SavedRun
from allocsim.tools._terminal import printable, warn

EVENTS = {
    "info": ("reset", "stop", "claim", "release", "fault", "fault-end"),
    "debug": ("tick", "send", "receive", "drop", "duplicate", "rewire"),
}
_STAMP = ("time_ms", "agent", "event", "epoch", "level")
_ALL_BLOCKS = 2 * 2**20


@dataclass(frozen=True)
class Filter:
    task: str | None
    task_index: int
    tasks: int
    events: frozenset[str]
    since: float
    until: float

    def apply(self, event: Event) -> Event | None:
        """The event if it is wanted. For one task, a tick's rows are cut down to that task."""
        if event["event"] not in self.events or not self.since <= event["time_ms"] <= self.until:
            return None
        if self.task is None or event.get("task") == self.task:
            return event
        if event["event"] != "tick":
            return None
        return {
            key: value[self.task_index]
            if isinstance(value, list) and len(value) == self.tasks
            else value
            for key, value in event.items()
        } | {"task": self.task}


def find(flag: str, name: str, names: list[str], noun: str) -> int:
    try:
        return index_of(clean_name(name), names, noun)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def show_logs(
    folder: Path,
    agents: list[str] | None,
    task: str | None,
    events: list[str] | None,
    since: str | None,
    until: str | None,
    level: str | None,
    *,
    as_json: bool,
) -> None:
    run = SavedRun.open(folder)
    everyone = [*run.agents, COORDINATOR]
    names = {everyone[find("--agent", name, everyone, "agent")] for name in agents or ()}
    chosen = [at for at, name in enumerate(everyone) if name in names]
    owners = [None if at == len(everyone) - 1 else at for at in chosen or range(len(everyone))]
    known = [*EVENTS["info"], *EVENTS["debug"]]
    asked = [known[find("--event", event, known, "event")] for event in events or ()]
    task_index = 0 if task is None else find("--task", task, list(run.tasks), "task")
    wanted = Filter(
        None if task is None else run.tasks[task_index],
        task_index,
        len(run.tasks),
        frozenset(asked or known) - frozenset(EVENTS["debug"] if level == "info" else ()),
        _time("--since", since, 0.0),
        _time("--until", until, math.inf),
    )
    if wanted.since > wanted.until:
        raise InputError(f"--until: {until} is before --since {since}; give a later time")
    if not run.summary["finished"]:
        warn(f"{run.path} is an unfinished run; these are the lines that it got to write")
    if run.summary["log_level"] == "off":
        raise InputError(f"{run.path} was run with logs off; run it again with --log-level info")

    # At one instant the coordinator acts first.
    owners.sort(key=lambda owner: -1 if owner is None else owner)
    block = min(65_536, max(1024, _ALL_BLOCKS // len(owners)))
    paths = [log_path(run.path, at, everyone[-1 if at is None else at]) for at in owners]
    logs = [_read_log(path, block, wanted) for path in paths]
    width = min(24, max(len(printable(everyone[-1 if at is None else at])) for at in owners))
    write = sys.stdout.write
    for event in heapq.merge(*logs, key=itemgetter("time_ms")):
        write(f"{to_json(event) if as_json else _as_text(event, width)}\n")
    sys.stdout.flush()


def _time(flag: str, text: str | None, default: float) -> float:
    try:
        return default if text is None else parse_duration(text) / MILLISECOND
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def _read_log(path: Path, block: int, wanted: Filter) -> Iterator[Event]:
    if not path.is_file():
        warn(f"{path} is missing")
        return
    for number, line in enumerate(_lines(path, block), 1):
        try:
            event = json.loads(line)
            if event["time_ms"] > wanted.until:
                return
            event["agent"], event["epoch"]
            kept = wanted.apply(event)
        except (ValueError, LookupError, TypeError):
            if line.strip():
                warn(f"{path}, line {number}: cut off or damaged, so it is left out")
            continue
        if kept is not None:
            yield kept


def _lines(path: Path, block: int) -> Iterator[bytes]:
    """The file is open only while a block is read, so that thousands can be merged."""
    offset = 0
    while True:
        with path.open("rb") as file:
            file.seek(offset)
            lines = file.readlines(block)
            offset = file.tell()
        if not lines:
            return
        yield from lines


def _as_text(event: Event, width: int) -> str:
    details = " ".join(
        f"{key}={_brief(value)}" for key, value in event.items() if key not in _STAMP
    )
    return printable(
        f"{event['time_ms']:>11.3f} ms  {event['agent']!s:<{width}}  epoch {event['epoch']!s:<3} "
        f"{event['event']:<9} {details}".rstrip()
    )


def _brief(value: Any) -> str:
    if isinstance(value, list):
        return f"[{' '.join(map(_brief, value))}]"
    if isinstance(value, str):
        return f'"{value}"' if " " in value or not value else value
    return f"{value:.6g}" if isinstance(value, float) else "none" if value is None else str(value)

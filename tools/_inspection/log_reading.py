"""The lines of a run's logs in time order: from its files, or by running it again."""

import heapq
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from operator import itemgetter
from pathlib import Path

from allocsim.network._base import MILLISECOND, Event, Log, SinkError, Turn, to_json
from allocsim.network._links import COORDINATOR
from allocsim.scenarios._common import AlgorithmError
from allocsim.scenarios._engines import Observers
from allocsim.scenarios._runs import SavedRun, log_path
from allocsim.tools._common import Warn

Owner = int | None  # an agent's place, or None for the coordinator
# The bytes that are read at a time from all files together, and the limits for one file.
_ALL_BLOCKS, _LEAST_BLOCK, _MOST_BLOCK = 2**21, 2**10, 2**16


def from_files(
    run: SavedRun, owners: Sequence[Owner], until_ms: float, warn: Warn
) -> Iterator[Event]:
    """Merge the owners' log files by time, and within an instant in the order of `owners`."""
    block = min(max(_ALL_BLOCKS // len(owners), _LEAST_BLOCK), _MOST_BLOCK)
    names = run.agents
    paths = [log_path(run.path, at, COORDINATOR if at is None else names[at]) for at in owners]
    return heapq.merge(
        *(_events(path, block, until_ms, warn) for path in paths), key=itemgetter("time_ms")
    )


def by_replay(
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
                    raise SinkError from error
            if is_wanted(event["event"]) and since_ms <= event["time_ms"] <= until_ms:
                instant.append((ranks[owner], json.loads(to_json(event))))

        return Log(name, keep if owner in ranks else None)

    def begin_debug_lines() -> None:
        for owner, agent in enumerate(simulation.agents):
            agent.log.verbose = owner in ranks and needs_debug

    simulation = run.replay(Observers(log_for), with_last_part=True)
    stops_early = until_ms * MILLISECOND < simulation.plan.timing.end
    simulation.call_at(max(0, int(since_ms * MILLISECOND) - 1), Turn.OBSERVERS, begin_debug_lines)
    if stops_early:
        simulation.stop_at(round(until_ms * MILLISECOND))
    with suppress(SinkError):  # the output has gone, which the last flush will report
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

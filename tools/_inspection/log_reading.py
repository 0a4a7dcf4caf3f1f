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
_ALL_BLOCKS = 2 * 2**20


def from_files(
    run: SavedRun, owners: Sequence[Owner], until_ms: float, warn: Warn
) -> Iterator[Event]:
    """Within an instant, lines come in the order of `owners`."""
    block, names = min(65_536, max(1024, _ALL_BLOCKS // len(owners))), run.agents
    paths = [log_path(run.path, at, COORDINATOR if at is None else names[at]) for at in owners]
    return heapq.merge(
        *(_events(path, block, until_ms, warn) for path in paths), key=itemgetter("time_ms")
    )


def by_replay(
    run: SavedRun,
    owners: Sequence[Owner],
    is_wanted: Callable[[str], bool],
    span_ms: tuple[float, float],
    show: Callable[[Event], None],
    warn: Warn,
    *,
    needs_debug: bool,
) -> None:
    """The same lines in the same order, from a replay that ends as soon as it has them."""
    ranks = {owner: rank for rank, owner in enumerate(owners)}
    instant: list[tuple[int, Event]] = []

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
            if is_wanted(event["event"]) and span_ms[0] <= event["time_ms"] <= span_ms[1]:
                instant.append((ranks[owner], json.loads(to_json(event))))

        return Log(name, keep if owner in ranks else None)

    def open_up() -> None:
        for owner, agent in enumerate(simulation.agents):
            agent.log.verbose = owner in ranks and needs_debug

    simulation = run.replay(Observers(log_for), with_last_part=True)
    end = simulation.plan.timing.end
    simulation.call_at(max(0, int(span_ms[0] * MILLISECOND) - 1), Turn.OBSERVERS, open_up)
    if span_ms[1] * MILLISECOND < end:
        simulation.stop_at(round(span_ms[1] * MILLISECOND))
    with suppress(SinkError):  # the output has gone, which the last flush will report
        try:
            simulation.run()
        except AlgorithmError as error:
            warn(f"the run ends here: {error}")
        else:
            for doubt in run.doubts_about(simulation) if span_ms[1] * MILLISECOND >= end else ():
                warn(doubt)
    flush()


def _events(path: Path, block: int, until_ms: float, warn: Warn) -> Iterator[Event]:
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

"""The log lines that the page holds."""

import json
from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from typing import Any

from allocsim.network._base import Event
from allocsim.network._links import COORDINATOR
from allocsim.scenarios._common import printable
from allocsim.tools._common import describe_event

_MOST_LINES, _MOST_BYTES, _MOST_AGENTS = 20_000, 2_500_000, 1000
COORDINATOR_PLACE = -1
_Newest = dict[int, deque[tuple[int, Event]]]  # for each agent, lines with their numbers


def short(text: str, most: int = 60) -> str:
    return printable(text if len(text) <= most else f"{text[: most - 1]}…")


class LogLines:
    """A sink that keeps the newest info lines of each agent. Resets give way first."""

    def __init__(self, agents: Sequence[str]) -> None:
        self._places = {COORDINATOR: COORDINATOR_PLACE}
        self._places.update((name, at) for at, name in enumerate(agents[:_MOST_AGENTS]))
        self._has_all_agents = len(agents) <= _MOST_AGENTS
        self._room = _MOST_LINES // len(self._places)
        self._resets: _Newest = defaultdict(lambda: deque(maxlen=self._room))
        self._others: _Newest = defaultdict(lambda: deque(maxlen=self._room))
        self._counts: Counter[int] = Counter()

    def __call__(self, event: Event) -> None:
        kind, agent = event["event"], self._places.get(event["agent"])
        if event["agent"] == COORDINATOR and kind == "reset" and "cause" not in event:
            agent = COORDINATOR_PLACE  # an agent may have the coordinator's name
        if agent is not None:
            self._counts[agent] += 1
            newest = self._resets if kind == "reset" else self._others
            newest[agent].append((self._counts[agent], event))

    def data(self, left_out: list[str]) -> list[list[Any]]:
        """Return the lines in time order, as many of the newest as fit the page."""
        kept = sorted(
            (event["time_ms"], agent, number, event)
            for agent in self._counts
            for number, event in [*self._resets[agent], *self._others[agent]][-self._room :]
        )
        lines = [
            [time, agent, short(event["event"]), event["epoch"], short(describe_event(event), 120)]
            for time, agent, _, event in kept
        ]
        size = len(json.dumps(lines))
        if size > _MOST_BYTES:
            lines = lines[-(len(lines) * _MOST_BYTES // size) :]
        if len(lines) < self._counts.total() or not self._has_all_agents:
            left_out.append(
                f"The logs show {len(lines):,} info lines, the newest of each agent; "
                "`allocsim logs` has all."
            )
        return lines

"""The log lines that the page holds."""

import json
from collections import Counter, deque
from collections.abc import Sequence
from typing import Any

from allocsim.network._base import Event
from allocsim.network._links import COORDINATOR
from allocsim.scenarios._common import printable
from allocsim.tools._common import describe_event

_MOST_LINES, _MOST_BYTES, _MOST_AGENTS = 20_000, 2_500_000, 1000


def short(text: str, most: int = 60) -> str:
    return printable(text if len(text) <= most else f"{text[: most - 1]}…")


class LogLines:
    """A sink that keeps the newest info lines of each agent. Resets give way first."""

    def __init__(self, agents: Sequence[str]) -> None:
        self._places = {COORDINATOR: -1} | {
            name: at for at, name in enumerate(agents[:_MOST_AGENTS])
        }
        self._has_all_agents = len(agents) <= _MOST_AGENTS
        self._room = _MOST_LINES // len(self._places)
        self._lines: dict[tuple[int, bool], deque[tuple[int, Event]]] = {}
        self._counts: Counter[int] = Counter()

    def __call__(self, event: Event) -> None:
        kind, agent = event["event"], self._places.get(event["agent"])
        if event["agent"] == COORDINATOR and kind == "reset" and "cause" not in event:
            agent = -1  # an agent may have the coordinator's name
        if agent is not None:
            self._counts[agent] += 1
            if (lines := self._lines.get(key := (agent, kind == "reset"))) is None:
                lines = self._lines[key] = deque(maxlen=self._room)
            lines.append((self._counts[agent], event))

    def data(self, left_out: list[str]) -> list[list[Any]]:
        kept = sorted(
            (event["time_ms"], agent, number, event)
            for agent in self._counts
            for number, event in [
                *self._lines.get((agent, True), ()),
                *self._lines.get((agent, False), ()),
            ][-self._room :]
        )
        lines = [
            [time, agent, short(event["event"]), event["epoch"], short(describe_event(event), 120)]
            for time, agent, _, event in kept
        ]
        lines = lines[-(len(lines) * _MOST_BYTES // max(len(json.dumps(lines)), _MOST_BYTES)) :]
        if len(lines) < self._counts.total() or not self._has_all_agents:
            left_out.append(
                f"The logs show {len(lines):,} info lines, the newest of each agent; "
                "`allocsim logs` has all."
            )
        return lines

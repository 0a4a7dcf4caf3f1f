"""Follows one task through a run: who claimed it when, and how the winning value travelled."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from allocsim.network._base import Event

_MOST_CLAIMS, _MOST_CARRIED = 12, 200_000


@dataclass(frozen=True)
class Hop:
    """How an agent came by its M: in a message, or with no sender from its own estimate."""

    agent: str
    time_ms: float
    value: float
    holder: int | None = None
    sender: str | None = None
    message: str | None = None
    is_stale: bool = False
    before: "Hop | None" = None

    def has(self, value: float, holder: int | None) -> bool:
        return (self.value, self.holder) == (value, holder)

    def path(self) -> list["Hop"]:
        """Return the hops from the origin to here. A stale message counts as an origin."""
        hops = [self]
        while hops[-1].before is not None and not hops[-1].is_stale:
            hops.append(hops[-1].before)
        return hops[::-1]


@dataclass
class Weight:
    value: float
    since_ms: float | None = None  # None while it is as it began
    last_tick_ms: float = 0.0

    def see(self, value: float) -> None:
        """Take in the weight that a tick shows, which the tick before it made."""
        if value != self.value:
            self.value, self.since_ms = value, self.last_tick_ms


class TaskTrace:
    """A sink that keeps a task's latest claims, its weights, and each agent's source of M."""

    def __init__(self, task: int, name: str, *, follows_maximum: bool) -> None:
        self.claims: list[Event] = []
        self.claim_count = 0
        self.weights: dict[str, Weight] = {}
        self.hops: dict[str, Hop] = {}
        self._task, self._name = task, name
        self._follows_maximum = follows_maximum
        self._carried: dict[str, Hop] = {}  # by the id of a message in flight
        self._received: dict[str, list[tuple[Event, Hop | None]]] = defaultdict(list)

    def __call__(self, event: Event) -> None:
        kind, agent = event["event"], event["agent"]
        if kind in ("claim", "release") and event["task"] == self._name:
            self._note_claim(event)
        elif kind == "tick":
            weight = float(event["w"][self._task])
            self.weights.setdefault(agent, Weight(weight)).see(weight)
            self.weights[agent].last_tick_ms = event["time_ms"]
            if self._follows_maximum and np.shape(event.get("M", ())) == event["w"].shape:
                self._follow(event)
        elif kind == "reset":
            self.hops.pop(agent, None)
        elif kind == "send" and agent in self.hops:
            if len(self._carried) > _MOST_CARRIED:  # few are still in flight; the oldest are not
                self._carried = dict(list(self._carried.items())[_MOST_CARRIED // 2 :])
            self._carried[event["id"]] = self.hops[agent]
        elif kind == "receive" and self._follows_maximum:
            self._received[agent].append((event, self._carried.get(event["id"])))

    def _note_claim(self, event: Event) -> None:
        """Keep the latest claims in a fixed order, though those of one instant come in any."""
        self.claim_count += 1
        claims = [*self.claims, event]
        claims.sort(key=lambda each: (each["time_ms"], each["event"] == "claim", each["agent"]))
        self.claims = claims[-_MOST_CLAIMS:]

    def _follow(self, tick: Event) -> None:
        """If an agent's M has changed, find the message that brought it, or its own estimate."""
        agent, now = tick["agent"], tick["time_ms"]
        M = float(tick["M"][self._task])
        holder = int(tick["holder"][self._task]) if "holder" in tick else None
        received, known = self._received.pop(agent, []), self.hops.get(agent)
        if known is not None and known.has(M, holder):
            return
        bringers = [(event, hop) for event, hop in received if hop is None or hop.has(M, holder)]
        estimate = tick["z"][self._task]
        is_own = known is None and (estimate == M or not np.isfinite(estimate))
        if is_own or not bringers:
            self.hops[agent] = Hop(agent, now, M, holder)
            return
        # A message that is known to carry this value beats one whose content is unknown.
        event, before = min(bringers, key=lambda pair: pair[1] is None)
        is_stale = event["sent_epoch"] < tick["epoch"]
        self.hops[agent] = Hop(agent, now, M, holder, event["from"], event["id"], is_stale, before)

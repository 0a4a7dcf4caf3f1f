"""The log of one agent, or of the coordinator."""

from collections.abc import Callable
from typing import Any

from allocsim.network._base.units import MILLISECOND

Event = dict[str, Any]
Sink = Callable[[Event], None]


class SinkError(Exception):
    """A sink takes no more events, which ends the run. It is never an algorithm's fault."""


class Log:
    """Stamps events with the time, the owner and its epoch, and hands them to a sink.

    Callers on a hot path test `verbose` before they build a debug event.
    """

    __slots__ = ("_sink", "epoch", "owner", "verbose")

    def __init__(self, owner: str, sink: Sink | None = None, *, verbose: bool = False) -> None:
        self.owner = owner
        self.epoch = 0
        self.verbose = verbose and sink is not None
        self._sink = sink

    @property
    def is_kept(self) -> bool:
        return self._sink is not None

    def info(self, now: int, event: str, **details: object) -> None:
        self._emit("info", now, event, details)

    def debug(self, now: int, event: str, **details: object) -> None:
        if self.verbose:
            self._emit("debug", now, event, details)

    def _emit(self, level: str, now: int, event: str, details: Event) -> None:
        if self._sink is not None:
            self._sink(
                {
                    "time_ms": now / MILLISECOND,
                    "agent": self.owner,
                    "event": event,
                    "epoch": self.epoch,
                    "level": level,
                    **details,
                }
            )


def message_id(sender: str, receiver: str, number: int) -> str:
    """Joins a message's send to its receipt or its drop. `number` counts the sender's sends."""
    return f"{sender}>{receiver}#{number}"

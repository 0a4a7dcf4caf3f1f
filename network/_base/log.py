"""The log of one agent, or of the coordinator."""

import json
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from allocsim.network._base.units import MILLISECOND

INFO_EVENTS = ("reset", "stop", "claim", "release", "fault", "fault-end")
DEBUG_EVENTS = ("tick", "send", "receive", "drop", "duplicate", "rewire")
STAMP = ("time_ms", "agent", "event", "epoch", "level")  # the keys that every line has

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
        self.write("info", now, event, details)

    def debug(self, now: int, event: str, **details: object) -> None:
        if self.verbose:
            self.write("debug", now, event, details)

    def write(self, level: str, now: int, event: str, details: Event) -> None:
        if self._sink is None:
            return
        line = {
            "time_ms": now / MILLISECOND,
            "agent": self.owner,
            "event": event,
            "epoch": self.epoch,
            "level": level,
            **details,
        }
        self._sink(line)


def message_id(sender: str, receiver: str, number: int) -> str:
    """Return the id that all log lines of a message share. `number` counts the sender's frames."""
    return f"{sender}>{receiver}#{number}"


def _as_json_type(value: object) -> object:
    """Convert a value of a type that JSON lacks. Infinities and NaNs in arrays become null."""
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind == "f" and not np.isfinite(value).all():
            return np.where(np.isfinite(value), value, np.array(None)).tolist()
        return value.tolist()
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    return repr(value) if isinstance(value, bytes) else f"<{type(value).__name__}>"


def _fit_for_json(value: Any) -> Any:
    """Copy nested values, with every key as text, and None for every infinity and NaN."""
    if isinstance(value, dict):
        return {str(key): _fit_for_json(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_fit_for_json(inner) for inner in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


_encode = json.JSONEncoder(separators=(",", ":"), default=_as_json_type, allow_nan=False).encode


def to_json(event: Event, **_: object) -> str:
    """Return an event as one line of JSON. The keywords that structlog passes are ignored."""
    try:
        return _encode(event)
    except (ValueError, TypeError):  # an algorithm's own state may hold an infinity or odd keys
        return _encode(_fit_for_json(event))

"""What an agent does for its algorithm: it broadcasts its messages, and answers calls on `me`."""

import json
import textwrap
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._protocol import SAME
from allocsim.agents._task.record import Digest
from allocsim.network._base import DEBUG_EVENTS, INFO_EVENTS, SECOND, STAMP, Clock, Log, to_json
from allocsim.network._links import Encoder, Frame, Outbox, checksum

_MIB = 2**20
RESERVED_KEYS = frozenset((*STAMP, "self", "method_name"))  # the last two are structlog's


class Sender:
    """Sends a new frame at once, and an unchanged one at each heartbeat or to a new listener."""

    def __init__(self, outbox: Outbox, digest: Digest, heartbeat: int) -> None:
        self.frame: Frame | None = None  # None while the last message is yet to be encoded
        self.last_news = 0  # when the frame last changed
        self._outbox, self._digest, self._heartbeat = outbox, digest, heartbeat
        self._encoder = Encoder()
        self._message: object = None  # the one that SAME stands for
        self._epoch = 0
        self._due = 0  # the step at which the frame is next sent

    def begin_epoch(self, epoch: int) -> None:
        self._epoch, self.frame = epoch, None

    def swap_message(self, message: object) -> object:
        """Make SAME stand for this message, and return the one that it stood for."""
        previous, self._message = self._message, message
        self.frame = None
        return previous

    def send(self, now: int, step: int, message: object) -> None:
        """Act on what the algorithm returned at this step: a message, SAME, or None for silence."""
        frame = self.frame
        if message is not SAME or frame is None:
            if message is SAME:
                message = self._message
            if message is None:
                return
            self._message = message
            encoded = self._encoder.encode(self._epoch, message)
            if frame is None or encoded != frame:
                frame = self.frame = encoded
                self._due, self.last_news = step, now
                self._digest.add_message(now, checksum(frame))
        if step >= self._due or self._outbox.has_new_listener:
            self._due = step + self._heartbeat
            self._outbox.broadcast(now, frame)

    def repeat(self, times: NDArray[np.int64], first_step: int, read_by: int) -> None:
        """Do what `send` would do with SAME at each of these times, which are steps in a row."""
        assert self.frame is not None
        skipped = 0 if self._outbox.has_new_listener else max(0, self._due - first_step)
        beats = times[skipped :: self._heartbeat]
        if len(beats):
            self._due = first_step + skipped + len(beats) * self._heartbeat
            self._outbox.repeat(beats, self.frame, read_by)


@dataclass(slots=True)
class _Allowance:
    """Limits how many things of one kind an agent makes in a tick, and their total size."""

    what: str
    most: int
    most_bytes: int
    tick: int = -1
    count: int = 0
    size: int = 0

    def spend(self, tick: int, size: int) -> None:
        """Count one more item of this size, and raise ValueError if the tick's limit is passed."""
        if tick != self.tick:
            self.tick, self.count, self.size = tick, 0, 0
        self.count += 1
        self.size += size
        if self.count > self.most or self.size > self.most_bytes:
            raise ValueError(
                f"its {self.what} in one tick are over the limit of {self.most:,}, or "
                f"{self.most_bytes // _MIB} MiB; spread them over several ticks"
            )


class Services:
    """Answers an algorithm's calls, and enforces their limits.

    The checks are the same at every log level, so that logging cannot change a run.
    """

    def __init__(self, outbox: Outbox, log: Log, digest: Digest, clock: Clock) -> None:
        self.time = self.tick = 0  # the agent sets them at each tick
        self.may_act = True  # if not, sending and logging are errors
        self.may_send = self.may_log = True  # if not, they are ignored
        self._outbox, self._log, self._digest, self._clock = outbox, log, digest, clock
        self._messages = _Allowance("messages", most=10_000, most_bytes=64 * _MIB)
        self._events = _Allowance("log events", most=1_000, most_bytes=_MIB)

    @cached_property
    def _encoder(self) -> Encoder:
        return Encoder()

    def send(self, to: str, message: object) -> None:
        """Check a call of `me.send`, count it against the limits, and send the message."""
        if not self.may_act:
            raise RuntimeError("state() only shows what is there; send from step() instead")
        if not self.may_send:
            return
        if not self._outbox.reaches(to):
            raise ValueError(
                f"{to!r} is no listener; send to one of me.listeners(), "
                f"which is now {textwrap.shorten(repr(self.listeners()), 200)}"
            )
        if message is SAME:
            raise ValueError("SAME has no address; send the message, or return SAME from step")
        frame = self._encoder.encode(self._log.epoch, message)
        self._messages.spend(self.tick, len(frame))
        self._digest.add_message(self.time, to.encode(errors="replace") + checksum(frame))
        self._outbox.send(self.time, to, frame)

    def listeners(self) -> tuple[str, ...]:
        return self._outbox.listeners

    def now(self) -> float:
        return self.tick * self._clock.tick / SECOND

    def log(self, event: str, details: dict[str, object]) -> None:
        """Check a call of `me.log`, count it against the limits, and write the event."""
        if not (isinstance(event, str) and event.strip()):
            raise ValueError(f"an event needs a name, such as 'bid', not {event!r}")
        if event in INFO_EVENTS or event in DEBUG_EVENTS:
            raise ValueError(f"the log reserves the event {event!r}; name it 'my-{event}', say")
        if not RESERVED_KEYS.isdisjoint(details):
            key = min(RESERVED_KEYS.intersection(details))
            raise ValueError(f"the log reserves the key {key!r}; name it own_{key}, say")
        if not self.may_act:
            raise RuntimeError("state() only shows what is there; log from step() instead")
        text = to_json(details)
        self._events.spend(self.tick, len(event) + len(text))
        if self._log.is_kept and self.may_log:
            self._log.write("info", self.time, event, json.loads(text))

    def note(self, event: str, details: dict[str, object]) -> None:
        self._log.write("info", self.time, event, details)

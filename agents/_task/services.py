"""What an algorithm may ask of its agent, through `me`."""

import json
import textwrap
from functools import cached_property

from allocsim.agents._protocol import SAME, Host
from allocsim.agents._task.record import Digest
from allocsim.network._base import DEBUG_EVENTS, INFO_EVENTS, SECOND, STAMP, Clock, Log, to_json
from allocsim.network._links import Encoder, Outbox, checksum

MOST_MESSAGES, MOST_MESSAGE_BYTES = 10_000, 64 * 2**20  # that one agent addresses in a tick
MOST_EVENTS, MOST_EVENT_BYTES = 1_000, 2**20
RESERVED_KEYS = frozenset((*STAMP, "self", "method_name"))  # the last two are structlog's


class Services(Host):
    """Its checks are the same at every log level, so that logging cannot change a run."""

    def __init__(self, outbox: Outbox, log: Log, digest: Digest, clock: Clock) -> None:
        self.time = self.tick = 0
        self.may_act = self.may_send = self.may_log = True
        self._outbox, self._log, self._digest, self._clock = outbox, log, digest, clock
        self._spent_at = -1
        self._spent = [0, 0, 0, 0]  # messages, their bytes, events, their bytes

    @cached_property
    def _encoder(self) -> Encoder:
        return Encoder()

    def send(self, to: str, message: object) -> None:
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
        self._spend(0, len(frame), "messages", MOST_MESSAGES, MOST_MESSAGE_BYTES)
        self._digest.add_message(self.time, to.encode(errors="replace") + checksum(frame))
        self._outbox.send(self.time, to, frame)

    def listeners(self) -> tuple[str, ...]:
        return self._outbox.listeners

    def now(self) -> float:
        return self.tick * self._clock.tick / SECOND

    def log(self, event: str, details: dict[str, object]) -> None:
        if not (isinstance(event, str) and event.strip()):
            raise ValueError(f"an event needs a name, such as 'bid', not {event!r}")
        if event in INFO_EVENTS or event in DEBUG_EVENTS:
            raise ValueError(f"the log reserves the event {event!r}; name it 'my-{event}', say")
        for key in sorted(details.keys() & RESERVED_KEYS):
            raise ValueError(f"the log reserves the key {key!r}; name it own_{key}, say")
        if not self.may_act:
            raise RuntimeError("state() only shows what is there; log from step() instead")
        text = to_json(details)
        self._spend(2, len(event) + len(text), "log events", MOST_EVENTS, MOST_EVENT_BYTES)
        if self._log.is_kept and self.may_log:
            self._log.write("info", self.time, event, json.loads(text))

    def _spend(self, place: int, size: int, what: str, most: int, most_bytes: int) -> None:
        if self._spent_at != self.tick:
            self._spent_at, self._spent = self.tick, [0, 0, 0, 0]
        self._spent[place] += 1
        self._spent[place + 1] += size
        if self._spent[place] > most or self._spent[place + 1] > most_bytes:
            raise ValueError(
                f"its {what} in one tick are over the limit of {most:,}, or "
                f"{most_bytes >> 20} MiB; spread them over several ticks"
            )

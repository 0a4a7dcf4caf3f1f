"""Opening an agent's mail: checksums, epochs, and what waits while the agent is down."""

from collections import deque
from typing import Any

from allocsim.agents._protocol import Inbox
from allocsim.network._base import Log, message_id
from allocsim.network._links import CorruptFrameError, Envelope, Frame, Repeats, Traffic, decode

BACKLOG = 1024  # messages kept for a paused agent; older ones are dropped
_CORRUPT = -2  # stands for the epoch of a corrupt frame, since no agent is ever in it


class Reader:
    """Turns envelopes into an algorithm's inbox, and counts what becomes of each message."""

    def __init__(self, traffic: Traffic, log: Log, *, accept_stale: bool) -> None:
        self.backlog: deque[Envelope] = deque()
        self.ahead: list[tuple[int, str, Any]] = []  # (epoch, sender, message), of newer epochs
        self.arrival_times = 0  # their sum, for the digest
        self._traffic = traffic
        self._log = log
        self._accept_stale = accept_stale

    def read(self, now: int, mail: list[Envelope], epoch: int) -> Inbox:
        """Return the messages that count in `epoch`, and put those of newer epochs in `ahead`."""
        if self.backlog:
            mail = [*self.backlog, *mail]
            self.backlog.clear()
        self._traffic.delivered += len(mail)
        inbox = []
        verbose = self._log.verbose
        arrival_times = 0
        for envelope in mail:
            arrival, sender, _, frame = envelope
            arrival_times += arrival
            its_epoch, message = frame.content or self._open(frame)
            if its_epoch == epoch:
                inbox.append((sender, message))
            elif its_epoch > epoch:
                self.ahead.append((its_epoch, sender, message))
            elif its_epoch == _CORRUPT:
                self._traffic.delivered -= 1
                self._lose(now, envelope, "corrupt")
                continue
            else:
                self._traffic.stale += 1
                if not self._accept_stale:
                    self._debug(now, "drop", envelope, reason="stale", sent_epoch=its_epoch)
                    continue
                inbox.append((sender, message))
            if verbose:
                self._debug(now, "receive", envelope, sent_epoch=its_epoch)
        self.arrival_times += arrival_times
        return inbox

    def _open(self, frame: Frame) -> tuple[int, Any]:
        """Return a frame's epoch and message, and count any copies that it stands for."""
        if isinstance(frame, Repeats):
            self._traffic.delivered += frame.others
            self.arrival_times += frame.their_arrival_times
        try:
            frame.content = decode(frame)
        except CorruptFrameError:
            return _CORRUPT, None
        return frame.content

    def hold(self, now: int, mail: list[Envelope]) -> None:
        """Keep the mail of a paused agent, as far as there is room."""
        self.backlog.extend(mail)
        while len(self.backlog) > BACKLOG:
            self._lose(now, self.backlog.popleft(), "backlog-full")

    def discard(self, now: int, mail: list[Envelope]) -> None:
        """Drop the mail of a crashed agent, and all that was kept for it."""
        for envelope in (*self.backlog, *mail):
            self._lose(now, envelope, "receiver-down")
        self.backlog.clear()

    def _lose(self, now: int, envelope: Envelope, reason: str) -> None:
        self._traffic.lost[reason] += 1
        self._debug(now, "drop", envelope, reason=reason)

    def _debug(self, now: int, event: str, envelope: Envelope, **details: object) -> None:
        if self._log.verbose:
            _, sender, number, _ = envelope
            about = {"id": message_id(sender, self._log.owner, number), "from": sender}
            self._log.debug(now, event, **about, **details)

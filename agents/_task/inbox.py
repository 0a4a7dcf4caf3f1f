"""Opening an agent's mail: checksums, epochs, and what waits while the agent is down."""

from collections import deque
from typing import Any

from allocsim.network._base import Log, message_id
from allocsim.network._links import CorruptFrameError, Envelope, Frame, Repeats, Traffic, decode

BACKLOG = 1024  # messages kept for a paused agent; older ones are dropped
_CORRUPT = (-2, None)  # no agent is ever in this epoch


class Reader:
    def __init__(self, traffic: Traffic, log: Log, *, accept_stale: bool) -> None:
        self.backlog: deque[Envelope] = deque()
        self.ahead: list[tuple[int, str, Any]] = []  # just read, and of a newer epoch
        self.arrival_times = 0  # their sum, for the digest
        self._traffic = traffic
        self._log = log
        self._accept_stale = accept_stale

    def read(self, now: int, mail: list[Envelope], epoch: int) -> list[tuple[str, Any]]:
        """The messages that count in `epoch`. Those of newer epochs go to `ahead`."""
        if self.backlog:
            mail = [*self.backlog, *mail]
            self.backlog.clear()
        self._traffic.delivered += len(mail)
        inbox, verbose, arrival_times = [], self._log.verbose, 0
        for envelope in mail:
            arrival, sender, _, frame = envelope
            arrival_times += arrival
            its_epoch, message = frame.content or self._open(frame)
            if its_epoch == epoch:
                inbox.append((sender, message))
            elif its_epoch > epoch:
                self.ahead.append((its_epoch, sender, message))
            elif its_epoch == _CORRUPT[0]:
                self._traffic.delivered -= 1
                self._lose(now, envelope, "corrupt")
                continue
            else:
                self._traffic.stale += 1
                if not self._accept_stale:
                    self._note(now, "drop", envelope, reason="stale", sent_epoch=its_epoch)
                    continue
                inbox.append((sender, message))
            if verbose:
                self._note(now, "receive", envelope, sent_epoch=its_epoch)
        self.arrival_times += arrival_times
        return inbox

    def _open(self, frame: Frame) -> tuple[int, Any]:
        if isinstance(frame, Repeats):
            self._traffic.delivered += frame.others
            self.arrival_times += frame.their_arrival_times
        try:
            frame.content = decode(frame)
        except CorruptFrameError:
            return _CORRUPT
        return frame.content

    def hold(self, now: int, mail: list[Envelope]) -> None:
        self.backlog.extend(mail)
        while len(self.backlog) > BACKLOG:
            self._lose(now, self.backlog.popleft(), "backlog-full")

    def discard(self, now: int, mail: list[Envelope]) -> None:
        for envelope in (*self.backlog, *mail):
            self._lose(now, envelope, "receiver-down")
        self.backlog.clear()

    def _lose(self, now: int, envelope: Envelope, reason: str) -> None:
        self._traffic.lost[reason] += 1
        self._note(now, "drop", envelope, reason=reason)

    def _note(self, now: int, event: str, envelope: Envelope, **details: object) -> None:
        if self._log.verbose:
            _, sender, number, _ = envelope
            about = {"id": message_id(sender, self._log.owner, number), "from": sender}
            self._log.debug(now, event, **about, **details)

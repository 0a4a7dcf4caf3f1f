"""All that an agent has of the network: its out-links and its two mailboxes."""

from allocsim.network._link import Link
from allocsim.network._log import Log, message_id
from allocsim.network._mailbox import Mailbox
from allocsim.network._traffic import Traffic
from allocsim.network._units import MILLISECOND


class Outbox:
    """Sends one frame on every out-link, and accounts for it."""

    __slots__ = ("_links", "_log", "_number", "has_new_listener", "traffic")

    def __init__(self, log: Log) -> None:
        self.traffic = Traffic()
        self.has_new_listener = False
        self._log = log
        self._links: list[Link] = []
        self._number = 0

    def connect(self, links: list[Link]) -> None:
        self.has_new_listener |= not set(links) <= set(self._links)
        self._links = links

    def broadcast(self, now: int, frame: bytes) -> None:
        number = self._number = self._number + 1
        links, traffic, verbose = self._links, self.traffic, self._log.verbose
        traffic.sent += len(links)
        traffic.bytes += len(links) * len(frame)
        self.has_new_listener = False
        for link in links:
            if link.is_plain and not verbose:
                link.post((now + next(link.delays), link.sender, number, frame))
            else:
                self._send(link, now, number, frame)

    def _send(self, link: Link, now: int, number: int, frame: bytes) -> None:
        fate = link.carry(now, number, frame)
        if isinstance(fate, str):
            self.traffic.lost[fate] += 1
        else:
            self.traffic.duplicated += len(fate) - 1
        if not self._log.verbose:
            return
        about = {"id": message_id(link.sender, link.receiver, number), "to": link.receiver}
        if isinstance(fate, str):
            self._log.debug(now, "send", **about, bytes=len(frame))
            self._log.debug(now, "drop", **about, reason=fate)
            return
        first, *copies = ((arrival - now) / MILLISECOND for arrival in fate)
        self._log.debug(now, "send", **about, bytes=len(frame), delay_ms=first)
        for delay in copies:
            self._log.debug(now, "duplicate", **about, delay_ms=delay)


class Port:
    __slots__ = ("control", "mailbox", "outbox")

    def __init__(self, log: Log) -> None:
        self.outbox = Outbox(log)
        self.mailbox = Mailbox()
        self.control = Mailbox()  # for the coordinator's resets

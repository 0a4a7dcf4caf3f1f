"""Where an agent's incoming links end: a queue of due deliveries and a trio memory channel."""

from collections.abc import Callable
from functools import partial
from heapq import heappop, heappush

import trio

# Arrival time, sender, the sender's sequence number, bytes. Tuples sort into delivery order.
Envelope = tuple[int, str, int, bytes]
Post = Callable[[Envelope], None]


class Mailbox:
    """Holds messages in flight, and puts them on `channel` once they have arrived.

    All that has arrived goes on the channel as one list, since each use of a channel costs
    more than the rest of a message's journey.
    """

    __slots__ = ("_in_flight", "_send", "channel", "post")

    def __init__(self) -> None:
        self._in_flight: list[Envelope] = []
        self._send, self.channel = trio.open_memory_channel[list[Envelope]](1)
        self.post: Post = partial(heappush, self._in_flight)

    @property
    def in_flight(self) -> int:
        return len(self._in_flight)

    def deliver(self, now: int) -> bool:
        """True if there now is a list on the channel."""
        in_flight = self._in_flight
        if not in_flight or in_flight[0][0] > now:
            return False
        arrived = [heappop(in_flight)]
        while in_flight and in_flight[0][0] <= now:
            arrived.append(heappop(in_flight))
        self._send.send_nowait(arrived)
        return True

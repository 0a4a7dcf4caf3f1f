"""Where an agent's incoming links end: a queue of due deliveries and a trio memory channel."""

from heapq import heappop

import trio

from allocsim.network._links.wire import Frame

# Arrival time, sender, the sender's sequence number, bytes. Tuples sort into delivery order.
Envelope = tuple[int, str, int, Frame]


class Mailbox:
    """Holds messages in flight, and puts them on `channel` once they have arrived.

    All that has arrived goes on the channel as one list, since each use of a channel costs
    more than the rest of a message's journey.
    """

    __slots__ = ("_send", "channel", "in_flight")

    def __init__(self) -> None:
        self.in_flight: list[Envelope] = []  # a heap
        sender, self.channel = trio.open_memory_channel[list[Envelope]](1)
        self._send = sender.send_nowait

    def deliver(self, now: int) -> bool:
        """True if there now is a list on the channel."""
        in_flight, arrived = self.in_flight, []
        while in_flight and in_flight[0][0] <= now:
            arrived.append(heappop(in_flight))
        if arrived:
            self._send(arrived)
        return bool(arrived)

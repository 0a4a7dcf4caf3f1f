"""The clock coordinator: a task inside the simulated world that sends the σ_sw resets."""

from typing import NamedTuple

from allocsim.network._base import Log, Turn, VirtualTime
from allocsim.network._links.link import Link, LinkModel
from allocsim.network._links.port import Port
from allocsim.network._links.wire import Encoder, decode

COORDINATOR = "coordinator"


class Reset(NamedTuple):
    """Begin period `epoch`. The last reset only closes the period before it."""

    epoch: int
    is_last: bool

    @classmethod
    def from_frame(cls, frame: bytes) -> "Reset":
        return cls(*decode(frame))


class Coordinator:
    """Tells every agent, over a link of its own, when a period begins."""

    def __init__(
        self, time: VirtualTime, ports: dict[str, Port], model: LinkModel, seed: int, log: Log
    ) -> None:
        self.log = log
        self.outages = 0  # a count, because faults may overlap
        self._time = time
        # The coordinator's turn comes before the agents', so a reset may arrive in no time.
        self._links = [
            Link(COORDINATOR, name, port.control.in_flight, model, seed, least_delay=0)
            for name, port in ports.items()
        ]

    async def run(self, period: int, periods: int, *, tells_end: bool) -> None:
        """Send a reset every `period` microseconds, unless the coordinator is down just then."""
        encoder = Encoder()
        for epoch in range(periods + 1):
            now = epoch * period
            await self._time.sleep_until(now, Turn.COORDINATOR)
            self.log.epoch = epoch
            if self.outages:
                continue
            is_last = epoch == periods and tells_end
            frame = encoder.encode(epoch, is_last)
            lost_to = []
            for link in self._links:
                fate = link.carry(now, next(link.delays), epoch, frame)
                if isinstance(fate, str):
                    lost_to.append(link.receiver)
            details = {"lost_to": lost_to} if lost_to else {}
            self.log.info(now, "stop" if is_last else "reset", **details)

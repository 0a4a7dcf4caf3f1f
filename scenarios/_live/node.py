"""One live process: its socket, its clock, its journal, and the rule by which it ends."""

import errno
import ipaddress
import socket
import time
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

import trio

from allocsim.network._base import MILLISECOND, SECOND, ceil_div
from allocsim.network._links import Encoder
from allocsim.network._live import LAST_EPOCH, Arrival, Endpoint, RealTime, bound_socket
from allocsim.scenarios._common import InputError, named
from allocsim.scenarios._live.deploying import Spec, resolved
from allocsim.scenarios._live.journal import Journal

_GREETING_TIME = 0.15  # seconds before the first tick
_STATUS_EVERY = 500 * MILLISECOND
_SILENCE_BEFORE_WARNING = 3 * SECOND
_PUT_OFF_EVERY = 50 * MILLISECOND
_COORDINATOR_POLL = 0.02  # seconds


@dataclass(eq=False, repr=False)
class Node:
    """A live process. By itself it is the coordinator, and `AgentNode` makes an agent of it.

    Processes may start in any order, so a run's periods count from when each has met all its
    neighbours. Until then it keeps raising the number of the last epoch, and all take the highest
    that they hear. In a run of a set duration, each rise starts the duration again.
    """

    folder: Path
    key: bytes
    level: str
    _warn: Callable[[str], None]
    _: KW_ONLY
    origin: float | None = None  # time 0, if the processes share one machine's monotonic clock
    is_endless: bool = False

    def __post_init__(self) -> None:
        folder, origin = self.folder, self.origin
        self.spec = spec = Spec.read(folder)
        self.is_stopping = False
        family, own = resolved(spec.address, socket.AF_UNSPEC)
        peers = {each.index: resolved(each.address, family)[1] for each in spec.neighbours}
        if _is_loopback(own) and not all(map(_is_loopback, peers.values())):
            self._warn(f"{spec.address.host} is {own[0]} here, which other machines cannot reach")
        self._udp = _listening_socket(spec, family, own)
        tick = spec.part.config.clock.real_tick if spec.part else spec.period_time
        self.time = RealTime(origin or time.monotonic() + _GREETING_TIME, tick)
        try:
            self.journal = Journal(folder, spec.name, self.level)
        except OSError as error:
            self._udp.close()
            raise InputError(f"{folder}: cannot write its logs here: {error.strerror}") from None
        self.log = self.journal.log
        self.endpoint = Endpoint(self._udp, self.key, spec.index, peers, self.time.now, self.log)
        self._began = max(0, self.time.now())
        self._wall_clock = time.time() - self.time.now() / SECOND
        self._status_due = self.time.now()
        self._has_met_all = origin is not None
        self._last_epoch = self.endpoint.last_epoch = spec.periods
        self._put_off_at = 0  # when the last epoch was last raised
        self._offsets: dict[str, int] = {}
        self._has_warned = False

    def run(self) -> None:
        try:
            trio.run(self._main)
        except BaseExceptionGroup as group:
            error = group.exceptions[0]
            raise error from error.__cause__
        finally:
            self._udp.close()
            self.journal.flush()

    async def _main(self) -> None:
        async with trio.open_nursery() as nursery:
            self._end = nursery.cancel_scope.cancel
            self._start(nursery)
        self.log.info(max(0, self.time.now()), "stop")
        self.journal.set_status(self._status() | self._final_status() | {"has_stopped": True})

    def _start(self, nursery: trio.Nursery) -> None:
        nursery.start_soon(self._send_resets)

    async def _send_resets(self) -> None:
        """Begin a new epoch at the start of each period, as the coordinator."""
        period, endpoint = self.spec.period_time, self.endpoint
        encoder = Encoder()
        turn = ceil_div(self._began, period)
        epoch = -1
        while True:
            while (wait := turn * period - self.time.now()) > 0:
                self.poll()
                await trio.sleep(min(wait / SECOND, _COORDINATOR_POLL))
            # Agents that went on without it are followed, not held back.
            self.log.epoch = epoch = min(max(epoch + 1, turn, endpoint.heard_epoch), LAST_EPOCH)
            frame = encoder.encode(epoch, False)
            for peer in endpoint.peers.values():
                if peer.life is not None:
                    endpoint.send(peer, epoch, frame)
            self.log.info(self.time.now(), "reset")
            turn = self.time.now() // period + 1

    def poll(self) -> bool:
        """Receive, greet, save the status and stop when due. Return whether to poll again soon."""
        endpoint = self.endpoint
        for arrival in endpoint.receive():
            self._deliver(arrival)
        endpoint.greet()
        now = self.time.now()
        if not self._has_met_all:
            self._await_neighbours(now)
        if endpoint.last_epoch != self._last_epoch:
            self._last_epoch, self._put_off_at = endpoint.last_epoch, now
        if now >= self._status_due:
            self._status_due = now + _STATUS_EVERY
            self.journal.set_status(self._status())
        if self.is_stopping or (self._is_over(now) and not self.is_endless):
            self._end()
        return endpoint.was_busy or now < 0

    def _deliver(self, arrival: Arrival) -> None:
        self.endpoint.reject("misaddressed")  # the coordinator takes no messages

    def _await_neighbours(self, now: int) -> None:
        """Put off the end of the run, and warn if some neighbours stay silent for long."""
        spec, endpoint = self.spec, self.endpoint
        agents = (each for each in spec.neighbours if each.index < spec.agents)
        absent = [each.name for each in agents if endpoint.peers[each.index].life is None]
        if spec.duration is None:  # the period under way is not a whole one
            last = max(self.log.epoch, endpoint.heard_epoch) + 1 + spec.periods
        else:
            is_due = not absent or now - self._put_off_at >= _PUT_OFF_EVERY
            last = endpoint.last_epoch + 1 if is_due else endpoint.last_epoch
        endpoint.last_epoch = min(max(endpoint.last_epoch, last), LAST_EPOCH)
        if not absent:
            self._has_met_all = True
        elif now > _SILENCE_BEFORE_WARNING and not self._has_warned:
            self._has_warned = True
            silent = named("agent", absent)
            warning = f"nothing is heard from {silent} yet, so the run goes on until then"
            if endpoint.rejected["unauthenticated"]:
                warning += "; datagrams come with another key, perhaps of another deployment"
            self._warn(warning)

    def _is_over(self, now: int) -> bool:
        if not self._has_met_all:
            return False
        if self.spec.duration is not None:
            return now >= max(0, self._put_off_at) + self.spec.duration
        return self.log.epoch >= self.endpoint.last_epoch

    def _status(self) -> dict[str, Any]:
        for peer in self.endpoint.peers.values():
            if peer.offset is not None:
                self._offsets[str(peer.life)] = peer.offset
        return {
            "life": str(self.endpoint.life),
            "began": self._began,
            "ended": max(0, self.time.now()),
            "wall_clock": self._wall_clock,
            "shares_clock": self.origin is not None,
            "offsets": self._offsets,
            "log_level": self.level,
            "rejected": dict(self.endpoint.rejected),
        }

    def _final_status(self) -> dict[str, Any]:
        return {}


def _is_loopback(address: Any) -> bool:
    return ipaddress.ip_address(address[0]).is_loopback


def _listening_socket(spec: Spec, family: int, address: Any) -> socket.socket:
    try:
        return bound_socket(family, address)
    except OSError as error:
        remedy = {
            errno.EADDRINUSE: "stop what uses this port, or deploy with another",
            errno.EADDRNOTAVAIL: "run this folder on the machine that has this address",
        }.get(error.errno or 0, "deploy with another port")
        where = f"{spec.address.host} port {spec.address.port}"
        raise InputError(f"cannot listen on {where}: {error.strerror}; {remedy}") from None

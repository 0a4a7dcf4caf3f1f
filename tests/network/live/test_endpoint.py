"""Two endpoints with no sockets: the test carries their datagrams, and keeps their clocks."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from allocsim.network._base.log import Log
from allocsim.network._links.link import LinkModel
from allocsim.network._links.wire import Encoder
from allocsim.network._live.datagram import (
    LARGEST_DATAGRAM,
    MOST_PIECES,
    PIECE,
    Header,
    seal,
    unseal,
)
from allocsim.network._live.endpoint import Endpoint
from allocsim.network._live.port import UdpPort

KEY = bytes(range(32))


class Side:
    def __init__(self, index, time=0):
        self.time, self.sent, self.events = time, [], []
        self.log = Log(str(index), self.events.append)
        self.endpoint = Endpoint(self, KEY, index, {1 - index: None}, lambda: self.time, self.log)
        self.peer = self.endpoint.peers[1 - index]

    def sendto(self, datagram, _):
        self.sent.append(datagram)

    def datagrams(self, frame):
        self.endpoint.send(self.peer, 1, frame)
        sent, self.sent = self.sent, []
        return sent

    def take(self, datagram):
        return self.endpoint.take(datagram, self.time)


def meet(a, b, delay=1000):
    for side in (a, b):
        side.time += 500_000
    a.endpoint.greet()
    while a.sent:
        sent, a.sent = a.sent, []
        a.time, b.time = a.time + delay, b.time + delay
        for datagram in sent:
            b.take(datagram)
        a, b = b, a


def pair(skew=0):
    meet(a := Side(0), b := Side(1, skew))
    return a, b


def altered(datagram, **fields):
    header, payload = unseal(KEY, datagram)
    return seal(KEY, header._replace(**fields), payload)


@pytest.mark.parametrize(
    ("reason", "spoil"),
    [
        ("unauthenticated", lambda d: seal(b"another key", *unseal(KEY, d))),
        ("unauthenticated", lambda d: d[:-1]),
        ("unauthenticated", lambda d: b""),
        ("misaddressed", lambda d: altered(d, receiver=5)),
        ("misaddressed", lambda d: altered(d, sender=1, receiver=0)),
        ("other-run", lambda d: altered(d, life=1, echo=1)),
        ("replayed", lambda d: altered(d, sequence=1)),
        ("malformed", lambda d: altered(d, piece=1)),
        ("malformed", lambda d: altered(d, pieces=MOST_PIECES + 1)),
        ("malformed", lambda d: altered(d, epoch=2**31)),
    ],
)
def test_a_bad_datagram_is_counted_and_moves_no_epoch(reason, spoil):
    a, b = pair()
    a.log.epoch = a.endpoint.last_epoch = 99
    (datagram,) = a.datagrams(b"frame")
    assert b.take(spoil(datagram)) is None
    assert b.endpoint.rejected == {reason: 1}
    assert (b.endpoint.heard_epoch, b.endpoint.last_epoch) == (0, 0)
    assert b.take(datagram).frame == b"frame"


def test_each_datagram_counts_once_in_any_order():
    a, b = pair()
    datagrams = [d for _ in range(50) for d in a.datagrams(b"x")] * 2
    random.Random(0).shuffle(datagrams)
    assert sum(b.take(d) is not None for d in datagrams) == 50
    assert b.endpoint.rejected == {"replayed": 50}


def test_a_recording_of_a_whole_session_is_worthless_after_a_restart():
    a, b, recording = Side(0), Side(1), []
    a.sendto = lambda datagram, _: (a.sent.append(datagram), recording.append(datagram))
    meet(a, b)
    assert b.take(*a.datagrams(b"x"))
    meet(Side(0), b)
    for receiver in (b, Side(1)):
        life = receiver.peer.life
        assert not any(map(receiver.take, recording))
        assert receiver.peer.life == life != a.endpoint.life


def test_a_large_frame_goes_in_safe_pieces():
    a, b = pair()
    datagrams = a.datagrams(frame := random.Random(0).randbytes(50_000))
    assert max(map(len, datagrams)) == LARGEST_DATAGRAM
    assert [each.frame for each in map(b.take, reversed(datagrams)) if each] == [frame]
    with pytest.raises(ValueError, match="over the limit"):
        a.datagrams(bytes(PIECE * MOST_PIECES + 1))


def test_a_flood_grows_neither_memory_nor_the_log():
    a, b = pair()
    for _ in range(3000):
        b.take(a.datagrams(bytes(2 * PIECE))[0])
        b.take(b"noise")
    assert len(b.peer._partial) == 4
    assert [event["count"] for event in b.events] == [2**n for n in range(12)]


def test_a_later_end_is_told_at_once():
    a, b = pair()
    a.endpoint.last_epoch = 7
    a.endpoint.greet()
    b.take(*a.sent)
    assert b.endpoint.last_epoch == 7


@pytest.mark.parametrize("skew", [0, 3_600_000_000, -86_400_000_000])
def test_delay_and_loss_are_measured_on_clocks_that_disagree(skew):
    (a, b), rng, delays = pair(skew), random.Random(1), []
    port = UdpPort(b.endpoint, b.log, {}, {0: ("0", LinkModel())}, 2, lambda *_: None)
    for number in range(401):
        (datagram,), delay = a.datagrams(Encoder().encode(0, number)), rng.randint(1000, 30_000)
        a.time, b.time = a.time + delay, b.time + delay
        if number % 4 != 1:
            port.deliver(b.take(datagram))
            delays.append(delay)
    meter = port.meters[0]
    assert (meter.expected, meter.arrived, meter.delays) == (401, 301, delays)


def numbers(bits, low=0):
    return st.integers(0, 3) | st.integers(low, low + 2**bits - 1)


HEADERS = st.builds(
    Header,
    *(st.just(0), st.just(1), *[numbers(64)] * 4, *[numbers(64, -(2**63))] * 2),
    *(*[numbers(32)] * 4, *[numbers(16)] * 2),
)


@given(st.lists(st.tuples(HEADERS, st.binary(max_size=9), st.booleans()), max_size=30))
def test_any_signed_header_is_survived(datagrams):
    _, b = pair()
    for header, payload, echoes in datagrams:
        b.take(seal(KEY, header._replace(echo=b.peer.challenge) if echoes else header, payload))
        b.endpoint.greet()


def test_a_port_sends_to_the_listeners_it_has_met_and_counts_the_rest_as_lost():
    a, b = Side(0), Side(1)
    a.log.verbose = True
    outbox = UdpPort(a.endpoint, a.log, {"b": 1}, {}, 2, lambda *_: None).outbox
    assert (outbox.listeners, outbox.has_new_listener) == (("b",), True)
    assert [outbox.reaches(name) for name in ("b", "c", [])] == [True, False, False]
    outbox.broadcast(0, b"early")
    assert (a.sent, outbox.has_new_listener) == ([], False)

    meet(a, b)
    outbox.send(0, "b", b"one")
    assert outbox.has_new_listener
    outbox.broadcast(0, b"all")
    assert not outbox.has_new_listener
    arrivals = [b.take(datagram) for datagram in a.sent]
    assert [(each.header.number, each.frame) for each in arrivals] == [(2, b"one"), (3, b"all")]
    traffic = outbox.traffic
    assert (traffic.sent, traffic.bytes, traffic.lost) == (3, 11, {"receiver-down": 1})
    assert [(line["event"], line["id"]) for line in a.events] == [
        ("send", "0>b#1"),
        ("drop", "0>b#1"),
        ("send", "0>b#2"),
        ("send", "0>b#3"),
    ]

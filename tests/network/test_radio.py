import math
from collections import Counter
from typing import ClassVar

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from allocsim.agents import Algorithm
from allocsim.network._links.wire import Frame
from allocsim.network._radio.channel import Channel, Transmission
from allocsim.network._radio.model import PathLoss, Radio
from allocsim.scenarios import run


def radio(**changes):
    """A byte takes a microsecond."""
    plain = {"rate": 1e6, "overhead": 0, "packet": None, "carrier_sense": False, "slot": 1}
    plain |= {"backoff": (32, 256), "jitter": 0, "queue": 1000, "replaces": False}
    return Radio(**plain | {"path_loss": None} | changes)


def fates(radio, hearers, frames, chances=None):
    """For frames as (time, sender, size): each one's end, and its fate at each hearer."""
    seen = {}

    def report(now, sent, reason):
        seen[sent.number] = now, [reason or sent.failures.get(r, "ok") for r in sent.receivers]

    channel = Channel(radio, 0, [(str(agent), report) for agent in range(len(hearers))])
    for station, own in zip(channel.stations, hearers, strict=True):
        station.hearers, station.chances = own, chances
    for number, (time, sender, size) in sorted(enumerate(frames), key=lambda each: each[1][0]):
        channel.advance(time)
        frame = Transmission(Frame(size), number, [], hearers[sender], True)
        channel.hand_over(time, sender, frame)
    channel.advance(10**15)
    return [seen[number] for number in range(len(frames))]


@pytest.mark.parametrize("load", [0.1, 0.5, 1, 2])
def test_poisson_sending_without_carrier_sense_is_pure_aloha(load):
    count, senders, size, rng = 8000, 500, 1000, np.random.default_rng(1)
    times = rng.exponential(size / load, count).cumsum().astype(int).tolist()
    frames = zip(times, rng.integers(senders, size=count).tolist(), [size] * count, strict=True)
    seen = fates(radio(), [[senders]] * senders + [[]], list(frames))
    throughput = sum(fate == ["ok"] for _, fate in seen) * size / times[-1]
    assert throughput == pytest.approx(load * math.exp(-2 * load), rel=0.05, abs=0.008)


@settings(max_examples=150)
@given(st.data())
def test_losses_are_exactly_the_overlaps_at_each_receiver(data):
    agents = st.integers(0, 3)
    hearers = [sorted(data.draw(st.sets(agents)) - {agent}) for agent in range(4)]
    frames = data.draw(st.lists(st.tuples(st.integers(0, 40), agents, st.integers(1, 9))))
    model = radio(carrier_sense=data.draw(st.booleans()), backoff=(2, 4), overhead=1)
    seen = fates(model, hearers, frames)
    spans = [
        (end - size - 1, end, who) for (end, _), (_, who, size) in zip(seen, frames, strict=True)
    ]
    for own, (start, end, sender) in enumerate(spans):
        rivals = [c for at, (a, b, c) in enumerate(spans) if at != own and a < end and start < b]
        clashes = [any(r == c or r in hearers[c] for c in rivals) for r in hearers[sender]]
        assert seen[own][1] == ["collision" if clash else "ok" for clash in clashes]
        assert start >= frames[own][0]
        assert sender not in rivals


def test_a_frame_in_pieces_pays_the_overhead_for_each_and_is_lost_with_any():
    model, hearers = radio(packet=100, overhead=10), [[2], [2], []]
    assert fates(model, hearers, [(0, 0, 201)]) == [(231, ["ok"])]
    assert fates(model, hearers, [(0, 0, 200)]) == [(220, ["ok"])]
    assert fates(model, hearers, [(0, 0, 201), (230, 1, 1)])[0] == (231, ["collision"])
    assert fates(model, hearers, [(0, 0, 201), (231, 1, 1)])[0] == (231, ["ok"])


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"queue": 0}, ["ok", "queue-full", "queue-full", "queue-full"]),
        ({"queue": 2}, ["ok", "ok", "ok", "queue-full"]),
        ({"replaces": True}, ["ok", "replaced", "replaced", "ok"]),
    ],
)
def test_frames_wait_in_a_bounded_queue(changes, expected):
    seen = fates(radio(**changes), [[1], []], [(time, 0, 100) for time in range(4)])
    assert [fate for _, (fate,) in seen] == expected


def closed_form(distance, shadowing, is_rayleigh):
    margin = 16 - 46.68 - 30 * math.log10(distance) + 101
    if not is_rayleigh:
        return stats.norm.cdf(margin / shadowing)
    if not shadowing:
        return math.exp(-(10 ** (-margin / 10)))
    return integrate.quad(
        lambda x: stats.norm.pdf(x) * math.exp(-(10 ** (-(margin + shadowing * x) / 10))), -8, 8
    )[0]


KINDS = [(4, False), (12, False), (0, True), (6, True)]


@pytest.mark.parametrize(("shadowing", "is_rayleigh"), KINDS)
def test_the_chance_over_distance_follows_the_closed_forms(shadowing, is_rayleigh):
    model, distances = PathLoss(3, 46.68, 16, -101, shadowing, is_rayleigh), [1, 50, 220, 400]
    expected = [closed_form(distance, shadowing, is_rayleigh) for distance in distances]
    assert model.chances(np.array(distances)) == pytest.approx(expected, abs=1e-4)
    assert closed_form(model.reach(), shadowing, is_rayleigh) == pytest.approx(1e-3, rel=0.01)


class Beacon(Algorithm):
    """The agents named in the options send 200 bytes at every tick."""

    heard: ClassVar[Counter] = Counter()

    def reset(self, epoch, z):
        pass

    def step(self, z, inbox):
        self.heard[self.me.name] += len(inbox)
        return bytes(200) if self.me.name in self.me.options["senders"] else None


def beacons(senders, network, agents=3, **more):
    Beacon.heard.clear()
    settings = {"algorithm.period": "none", "algorithm.options": {"senders": senders}}
    settings |= {"duration": "20s", "tick": "20ms"} | {
        f"network.{k}": v for k, v in network.items()
    }
    return run(rewards=[[1]] * agents, algorithm=Beacon, settings=settings | more).summary


@pytest.mark.parametrize(("shadowing", "is_rayleigh"), KINDS[::2])
def test_a_run_delivers_over_distance_by_the_closed_forms(tmp_path, shadowing, is_rayleigh):
    (places := tmp_path / "places.csv").write_text("id,x,y\n1,0,0\n2,150,0\n3,0,260\n")
    path_loss = {"shadowing": shadowing, "fading": "rayleigh" if is_rayleigh else "none"}
    network = {"graph": str(places), "radio": {"rate": "1Mbit/s", "path_loss": path_loss}}
    summary = beacons(["1"], network)
    for name, distance in (("2", 150), ("3", 260)):
        expected = closed_form(distance, shadowing, is_rayleigh)
        assert Beacon.heard[name] / 1000 == pytest.approx(expected, abs=0.045)
    assert set(summary["messages"]["lost_by_reason"]) == {"fading"}


def test_hidden_senders_collide_and_far_less_once_they_hear_each_other():
    shares = {}
    for graph in ("line", "complete"):
        beacons(["1", "3"], {"graph": graph, "radio.rate": "250kbit/s"})
        shares[graph] = 1 - Beacon.heard["2"] / 2000
    assert shares["line"] > 0.5
    assert shares["complete"] < 0.03


def test_no_receiver_takes_in_more_than_the_rate():
    names = [str(agent) for agent in range(1, 13)]
    summary = beacons(names, {"graph": "complete", "radio.rate": "250kbit/s"}, 12, duration="4s")
    assert 100_000 < max(Beacon.heard.values()) * 200 * 8 / 4 < 250_000
    assert 0.8 < summary["radio"]["channel_share"] <= 1
    assert summary["radio"]["lost_by_reason"]["queue-full"] > 0


def test_a_broadcast_takes_the_air_once_for_all_who_hear_it():
    network = {"graph": "complete", "radio": {"rate": "250kbit/s", "overhead": 41}}
    summary = beacons(["2"], network, 6, duration="4s")
    size = summary["messages"]["bytes"] / summary["messages"]["sent"]
    assert summary["radio"]["busiest_agent"] == "2"
    assert summary["radio"]["busiest_share"] == pytest.approx((size + 41) * 32e-6 / 0.02, rel=0.01)

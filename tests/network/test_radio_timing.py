"""When packets take the air and for how long, against the model that the manual gives."""

import json
import math

import pytest

from allocsim.agents import Algorithm
from allocsim.scenarios import run

ROUNDS, ROUND_TICKS = 80, 50
# A tick is a slot, and a frame with its overhead lasts a little under ten.
RADIO = {"rate": "100kB/s", "overhead": 0, "slot": "10ms", "jitter": "0ms"}
PAYLOAD, AIR_TICKS = bytes(9900), 10


def waits(sends, graph="complete", **radio):
    """Return the slots that agent 1's frames waited, as agent 2 can tell.

    `sends` gives each agent's tick in a round at which it hands over a frame, or None.
    """
    found = set()

    class Scripted(Algorithm):
        def reset(self, epoch, z):
            self.tick = 0

        def step(self, z, inbox):
            number, tick = divmod(self.tick, ROUND_TICKS)
            self.tick += 1
            if self.me.name == "2" and any(sender == "1" for sender, _ in inbox):
                found.add(tick - sends[0] - AIR_TICKS)
            return [number, PAYLOAD] if tick == sends[self.me.index] else None

    settings = {"algorithm.period": "none", "duration": f"{ROUNDS * ROUND_TICKS * 10}ms"}
    settings["network.radio"] = RADIO | radio
    run(rewards=[[1]] * len(sends), graph=graph, algorithm=Scripted, settings=settings)
    return found


@pytest.mark.parametrize("first", [1, 3, 4])
def test_on_free_air_a_sender_waits_less_than_the_first_window(first):
    assert waits([0, None], backoff=[first, 16]) == set(range(first))


@pytest.mark.parametrize(
    ("rivals", "widest", "window"), [(1, 16, 2), (2, 16, 4), (3, 16, 8), (3, 5, 5), (3, 1, 1)]
)
def test_each_packet_that_it_senses_doubles_its_window_up_to_the_widest(rivals, widest, window):
    """The rivals cannot hear each other. Each begins two slots before the last one ends."""
    starts = [8 * rival for rival in range(rivals)]
    free_at = starts[-1] + AIR_TICKS
    found = waits([2, None, *starts], graph="star", backoff=[1, widest])
    assert found == {free_at - 2 + slots for slots in range(window)}


def test_without_carrier_sense_it_waits_for_nothing():
    assert waits([2, None, 0], graph="star", backoff=[8, 16], carrier_sense=False) == {0}


def test_a_packet_is_sensed_once_it_has_lasted_a_slot():
    assert waits([0, None, 0], graph="star", backoff=[1, 1]) == {0}
    assert waits([1, None, 0], graph="star", backoff=[1, 1]) == {AIR_TICKS - 1}


def test_the_jitter_delays_a_frame_by_up_to_its_length():
    assert waits([0, None], backoff=[1, 1], jitter="50ms") - {0} == {1, 2, 3, 4, 5}


# The radio's keys, and what they mean: bytes a second, the overhead, and the most in a packet.
RADIOS = {
    "whole": ({"rate": "20kB/s", "overhead": 100}, 20_000, 100, math.inf),
    "pieces": ({"rate": "160kbit/s", "overhead": 100, "packet": 200}, 20_000, 100, 200),
    "802.15.4": ({"preset": "802.15.4"}, 31_250, 17, 116),
    "802.11": ({"preset": "802.11"}, 125_000, 88, 1472),
    "lora": ({"preset": "lora"}, 5469 / 8, 18, 255),
}


@pytest.mark.parametrize("name", RADIOS)
def test_each_packet_of_a_frame_pays_the_overhead_both_in_the_estimate_and_on_the_air(cli, name):
    radio, rate, overhead, packet = RADIOS[name]
    tick_s = 100

    def air_s(size):
        return (size + max(1, math.ceil(size / packet)) * overhead) / rate

    settings = {
        "rewards.random.agents": 2,
        "rewards.random.tasks": 120,
        "tick": f"{tick_s}s",
        "periods": 1,
        "algorithm.period": 40,
    }
    settings |= {f"network.radio.{key}": value for key, value in radio.items()}
    flags = [f"--set={key}={json.dumps(value)}" for key, value in settings.items()]
    estimate = json.loads(cli("check", *flags, "--json").out)["radio"]
    assert estimate["frame_bytes"] > 1472
    assert estimate["air_ms"] == pytest.approx(1000 * air_s(estimate["frame_bytes"]), abs=1e-3)
    assert estimate["load"] == pytest.approx(2 * air_s(estimate["frame_bytes"]) / tick_s, rel=1e-3)

    summary = run(settings=settings).summary
    size = summary["messages"]["bytes"] / summary["messages"]["sent"]
    assert summary["radio"]["busiest_share"] == pytest.approx(air_s(size) / tick_s, rel=0.005)

import json
import math
from pathlib import Path

import pytest

from allocsim.scenarios import run
from allocsim.scenarios._planning import lighter_settings
from support import plan_of, real_file

PLACES = 'graph = "places.csv"\n'
RATE = 'radio.rate = "1Mbit/s"\n'


@pytest.fixture(autouse=True)
def places(in_scratch_folder):
    Path("places.csv").write_text("id,x,y\n1,0,0\n2,10,0\n3,20,0\n4,30,0\n")


def preset(name):
    return plan_of({"network.radio.preset": name}, "table-1").radio


def test_a_full_802_15_4_packet_takes_133_bytes_at_two_symbols_each():
    radio, symbol = preset("802.15.4"), 16
    assert radio.air_time(radio.packet) == (8 + 2 + 2 + 2 * 127) * symbol
    assert (radio.slot, radio.backoff) == (20 * symbol, (2**3, 2**5))


def test_an_802_11_broadcast_takes_the_long_preamble_and_every_header():
    radio = preset("802.11")
    assert radio.air_time(radio.packet) == 144 + 48 + 8 * (24 + 8 + 1500 + 4)
    assert (radio.slot, radio.backoff) == (20, (32, 32))


def test_lora_is_within_three_symbols_of_the_time_on_air_formula():
    radio, symbol, factor = preset("lora"), 1024, 7
    errors = []
    for size in range(1, 256):
        blocks = math.ceil((8 * size - 4 * factor + 28 + 16) / (4 * factor))
        errors.append(radio.air_time(size) / symbol - (8 + 4.25 + 8 + 5 * blocks))
    assert max(map(abs, errors)) < 3
    assert abs(sum(errors) / len(errors)) < 0.7  # half a byte, so no other overhead fits better


@pytest.mark.parametrize("name", ["802.15.4", "802.11", "lora"])
def test_a_preset_needs_no_quotes_on_the_command_line(cli, name):
    cli("run", "table-1", "--periods", 1, "--set", f"network.radio.preset={name}", "--out", "out")
    assert cli("replay", "out").status == 0


def test_a_key_beside_a_preset_wins():
    radio = plan_of({"network.radio": {"preset": "802.15.4", "packet": 50}}, "table-1").radio
    assert (radio.packet, radio.overhead) == (50, 17)


@pytest.mark.parametrize(
    ("network", "key", "cause"),
    [
        ('radio.rate = "0kbit/s"', "radio.rate", "positive"),
        ('radio.rate = "-1kbit/s"', "radio.rate", "positive"),
        (RATE + "radio.range = 0", "radio.range", "greater than 0"),
        (RATE + "radio.range = -3", "radio.range", "greater than 0"),
        (RATE + "radio.path_loss = {}", "radio.path_loss", "places"),
        (RATE + 'bandwidth = "1Mbit/s"', "bandwidth", "network.radio shares one"),
        (RATE + 'link = [{from = 1, to = 2, bandwidth = "1kB/s"}]', "bandwidth", "shares one"),
        (RATE + PLACES + "radio.range = 15\nradio.path_loss = {}", "path_loss", "keep one"),
        (RATE + "radio.backoff = [9, 8]", "radio.backoff", "swap"),
        (RATE + "radio.queue = -1", "radio.queue", "not -1"),
        (RATE + "radio.packet = 0", "radio.packet", "not 0"),
        ('radio.preset = "wifi"', "radio.preset", "802.11"),
        ('motion.range = 9\nmotion.file = "trace.csv"', "motion.file", '"zed"'),
    ],
)
def test_bad_input_is_told_with_its_place_and_cause(cli, network, key, cause):
    Path("trace.csv").write_text("t,id,x,y\n0,ada,0,0\n0,zed,5,0\n")
    Path("f.csv").write_text("who,weld\nada,1\nbo,2\n")
    rewards = 'file = "f.csv"' if "trace" in network else "values = [[1], [2], [3], [4]]"
    text = f"format = 1\n[rewards]\n{rewards}\n[network]\n{network}"
    Path("s.toml").write_text(text)
    outcome = cli("run", "s.toml")
    assert outcome.status == 2
    for part in (f"s.toml, line {len(text.splitlines())}", key, cause):
        assert part in outcome.err
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("key", "ends"),
    [
        ("rate", ["0.001bit/s", "1000Gbit/s"]),
        ("overhead", [0, 2**20]),
        ("packet", [1, 10**9]),
        ("slot", ["1us", "1000h"]),
        ("backoff", [[1, 1], [2**20, 2**20]]),
        ("jitter", ["0s", "1s"]),
        ("queue", [0, 10_000]),
        ("range", [1e-9, 1e12]),
        ("path_loss.exponent", [1, 10]),
        ("path_loss.shadowing", [0, 30]),
        *((f"path_loss.{key}", [-500, 500]) for key in ("at_1m", "power", "sensitivity")),
    ],
)
def test_the_ends_of_each_range_run(key, ends):
    reach = {"path_loss": {"fading": "rayleigh"}} if "path_loss" in key else {"range": 15}
    network = {"graph": "places.csv", "disconnected": "run", "radio": {"rate": "1Mbit/s", **reach}}
    for end in ends:
        settings = {"network": network, f"network.radio.{key}": end}
        radio = run("table-1", periods=1, settings=settings).summary["radio"]
        assert 0 <= radio["busiest_share"] <= radio["channel_share"] <= 1


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"network.radio.preset": "lora"},
        {"algorithm.name": "contract-net"},
        {"algorithm.name": "dpbrag-async", "algorithm.send": "on-change", "tick": "1ms"},
        {"clocks.agent": [{"name": 2, "phase": "1ms"}, {"name": 1, "tick": "5ms"}]},
    ],
    ids=str,
)
def test_the_advice_fits_and_reaches_the_optimum(settings):
    settings = {"network.graph": "complete", "network.radio.preset": "802.15.4"} | settings
    plan = plan_of(settings, "table-1")
    advice = lighter_settings(plan.settings, plan.load, plan.profile)
    assert advice
    for remedy in advice:
        summary = run("table-1", settings=settings | dict(remedy.settings)).summary
        assert summary["verdict"] == "optimal"
        assert summary["radio"]["estimated_load"] <= 0.5
        assert summary["radio"]["channel_share"] <= 0.5


def test_the_lab_chokes_at_the_default_tick_and_is_optimal_at_the_advised_one(cli):
    Path("lab.toml").write_text(
        "format = 1\nperiods = 6\nrewards.random = {agents = 54, tasks = 8}\n"
        f"network.graph = {json.dumps(str(real_file('wireless/mote_locs.txt')))}\n"
        'network.radio = {preset = "802.15.4", range = 8}\n'
    )
    checked = json.loads(cli("check", "lab.toml", "--json").out)["radio"]
    assert checked["load"] == pytest.approx(11 * (152 + 2 * 17) * 32 / 10_000)
    choked = run("lab.toml").summary
    assert choked["verdict"] == "invalid"
    assert choked["messages"]["lost"] > 0.9 * choked["messages"]["sent"]
    assert run("lab.toml", settings=checked["advice"][0]).verdict == "optimal"

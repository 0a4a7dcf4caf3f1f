import csv
import json
from collections import Counter
from pathlib import Path

import pytest
import trio

from allocsim.scenarios import run
from support import EVERY_FAULT, shell, traced

RADIO = {
    "preset": "802.15.4",
    "queue": 2,
    "path_loss": {"power": -20, "shadowing": 4, "fading": "rayleigh"},
}
LINKS = {
    key: value for key, value in EVERY_FAULT["network"].items() if key not in ("graph", "link")
}
MOTION = {"side": 10, "speed": 5}
ALL_AT_ONCE = EVERY_FAULT | {"network": LINKS | {"motion": MOTION, "radio": RADIO}}
JAMMED = ["table-1", "--graph", "line", "--set", "network.radio.rate=20kbit/s"]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, {"queue-full", "sender-down", "loss", "burst", "corrupt", "partition", "cut"}),
        ({"network.radio.replace": True}, {"replaced", "receiver-down", "loss-spell"}),
        ({"algorithm.name": "contract-net"}, set()),
    ],
    ids=["queued", "replaced", "addressed"],
)
def test_every_message_is_accounted_for_in_the_log(changes, expected):
    result, events = traced(ALL_AT_ONCE | changes, "table-1")
    messages = result.summary["messages"]
    reasons = Counter(drop["reason"] for drop in events["drop"])
    assert reasons == Counter(messages["lost_by_reason"] | {"stale": messages["stale"]})
    assert reasons.keys() >= expected | {"collision", "fading"}
    assert all(reasons[r] == n for r, n in result.summary["radio"]["lost_by_reason"].items())

    begun = Counter(event["id"] for event in events["send"] + events["duplicate"])
    ended = Counter(event["id"] for event in events["receive"] + events["drop"])
    assert begun.total() == messages["sent"] + messages["duplicated"]
    assert not ended - begun
    assert (begun - ended).total() == messages["in_flight"]


def test_every_fault_at_once_replays_in_another_process():
    saved = run("table-1", settings=ALL_AT_ONCE, out="out", log_level="off")
    assert traced(ALL_AT_ONCE, "table-1")[0].digest == saved.digest
    again = shell("allocsim run out/scenario.toml --json", env={"PYTHONHASHSEED": "7"})
    assert json.loads(again.stdout)["digest"] == saved.digest


@pytest.mark.parametrize(
    "changes", [{}, {"clocks": {}, "network.radio.jitter": "0s", "network.radio.backoff": [1, 2]}]
)
def test_the_order_of_trio_makes_no_difference(monkeypatch, changes):
    """Without own clocks and jitter, all agents send at the very same instants."""
    monkeypatch.setattr(trio._core._run, "_ALLOW_DETERMINISTIC_SCHEDULING", True)  # a full shuffle
    summaries = []
    for order in range(3):
        trio._core._run._r.seed(order)
        summaries.append(run("table-1", settings=ALL_AT_ONCE | changes).summary)
    assert summaries[0] == summaries[1] == summaries[2]


def test_a_jammed_channel_ends_and_every_tool_can_say_why(cli):
    ran = cli("run", *JAMMED, "--out", "out")
    assert "The radio is overloaded" in ran.err
    assert "the air was crowded" in ran.out
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["verdict"] == "invalid"

    explained = cli("explain", "out", "--task", 1).out
    assert "a congested radio" in explained
    assert "the task is mended" in explained
    drops = cli("logs", "out", "--level", "debug", "--event", "drop", "--json").out.splitlines()
    reasons = Counter(json.loads(drop)["reason"] for drop in drops)
    assert reasons["collision"] == summary["radio"]["lost_by_reason"]["collision"] > 0
    assert cli("replay", "out").status == 0
    assert cli("report", "out").status == 0
    assert "the air was busy" in Path("out/report.html").read_text()


def test_a_sweep_finds_the_tick_that_fits(cli):
    flags = ["--vary", "tick=10ms,1s", "--seeds", 2, "--workers", 1, "--out", "out"]
    assert cli("sweep", *JAMMED, *flags).status == 0
    rows = csv.DictReader(Path("out/results.csv").read_text().splitlines())
    verdicts = {(row["tick"], row["verdict"]) for row in rows}
    assert verdicts == {("10ms", "invalid"), ("1s", "optimal")}

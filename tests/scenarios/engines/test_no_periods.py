"""Runs with `period = "none"`, and every tool on them."""

import json
from pathlib import Path

import pytest

from allocsim.agents import Algorithm
from allocsim.scenarios import InputError, run
from allocsim.tools import compare, hunt, sweep
from support import traced

NONE = {"algorithm.period": "none", "duration": "500ms"}
SMALL = {"rewards": [[3, 1], [1, 3], [2, 2]], "graph": "two-way-ring", "settings": NONE}


class Scripted(Algorithm):
    """The best agent claims from 100 ms on, and the other from 50 ms to 200 ms."""

    def reset(self, epoch, z):
        self.me.log("begun")

    def step(self, z, inbox):
        now = self.me.now()
        self.w[:] = now >= 0.1 if self.me.index else 0.05 <= now < 0.2
        return "hello"


SCRIPTED = NONE | {"rewards.values": [[1], [2]], "algorithm.name": Scripted}


def test_claims_count_as_they_change():
    result, events = traced(SCRIPTED)
    summary = result.summary
    assert summary["over_time"] == {"optimal_share": 0.6, "shared_ms": 100, "unclaimed_ms": 50}
    assert (summary["settled"]["time_ms"], summary["optimal_since"]["time_ms"]) == (200, 200)
    assert [(e["agent"], e["time_ms"]) for e in events["claim"]] == [("1", 50), ("2", 100)]
    assert (summary["period"], summary["messages"]["stale"]) == (None, 0)


def test_reset_is_called_only_when_an_agent_starts():
    crash = {"kind": "crash", "agent": 2, "at": "300ms", "until": "350ms"}
    _, events = traced(SCRIPTED | {"fault": [crash]})
    starts = [("1", 0), ("2", 0), ("2", 350)]
    for name in ("begun", "reset"):
        assert [(e["agent"], e["time_ms"]) for e in events[name]] == starts
    assert events["stop"] == events["drop"][5:] == []


@pytest.mark.parametrize(
    ("duration", "verdict"), [("1us", "invalid"), ("95ms", "suboptimal"), ("205ms", "optimal")]
)
def test_the_run_lasts_just_its_duration(duration, verdict):
    assert traced(SCRIPTED | {"duration": duration})[0].verdict == verdict


def test_it_needs_a_duration_and_trio():
    with pytest.raises(InputError, match="set duration"):
        run(settings={"algorithm.period": "none"})
    with pytest.raises(InputError, match="no periods"):
        run(**SMALL, engine="arrays")


def test_sweep_and_compare_give_the_runs_of_run():
    names = ["contract-net", "gossip"]
    swept = sweep(**SMALL, loss=0.1, vary={"algorithm.name": names}, seeds=1, workers=1)
    compared = compare(**SMALL, loss=0.1, algorithms=names, seeds=1, workers=1)
    for name, row in zip(names * 2, [*swept, *compared], strict=True):
        alone = run(**SMALL, algorithm=name, loss=0.1, seed=row["seed"])
        assert (row["digest"], row["period"]) == (alone.digest, None)


def test_hunt_finds_that_gossip_never_forgets_and_contract_net_does():
    options = SMALL | {"workers": 1, "tries": 4, "seed": 25}  # a seed with an early find
    found = hunt(**options, algorithm="gossip", out="found")
    assert (found.found, [fault["kind"] for fault in found.faults]) == (True, ["reward"])
    assert run("found/failure.toml").digest == found.result.digest
    assert not hunt(**options, algorithm="contract-net").found


def test_the_commands_that_read_a_folder(cli):
    run(**SMALL, algorithm="contract-net", loss=0.1, out="out", log_level="off")
    assert "Same run" in cli("replay", "out").out
    assert "bidders=3" in cli("logs", "out", "--event", "award").out
    assert 'agent "2": rightly' in cli("explain", "out", "--task", 2).out
    assert cli("export", "out").status == cli("report", "out").status == 0
    assert "award" in Path("out/report.html").read_text()


def test_no_remedy_asks_for_more_periods(cli):
    result = run(rewards=[[0.011], [0.01]], settings=NONE, out="out")
    explained = json.loads(cli("explain", "out", "--task", 1, "--json").out)
    assert (explained["cause"], explained["remedy"]) == (
        "steps",
        {"algorithm.name": "dpbrag-async"},
    )
    assert "periods" not in str(result.summary["causes"]) + cli("explain", "out", "--task", 1).out

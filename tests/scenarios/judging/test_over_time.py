import itertools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings

from allocsim.scenarios import run
from support import faulty_scenarios, traced


def test_a_partition_shows_although_the_run_ends_well():
    expected = {"optimal_share": 0.48, "shared_ms": 960, "unclaimed_ms": 80}
    assert run("partition-heals").summary["over_time"] == expected


@settings(max_examples=30)
@given(faulty_scenarios())
def test_the_figures_equal_a_count_from_the_logs(scenario):
    scenario["algorithm"] |= {"period": 12}
    scenario["fault"] = [fault for fault in scenario["fault"] if fault["kind"] != "reward"]
    result, events = traced(scenario | {"periods": 6})
    f, end = result.rewards, result.summary["periods"][-1]["time_ms"]
    lines = [e for name in ("claim", "release", "fault", "fault-end") for e in events[name]]
    claims, outages, totals = np.zeros(f.shape, dtype=int), np.zeros(len(f), dtype=int), np.zeros(3)
    times = sorted({0, end, *(line["time_ms"] for line in lines)})
    for now, later in itertools.pairwise(times):
        for line in (line for line in lines if line["time_ms"] == now):
            sign = 1 if line["event"] in ("claim", "fault") else -1
            if "task" in line:
                claims[int(line["agent"]) - 1, int(line["task"]) - 1] += sign
            elif line["kind"] in ("crash", "pause", "join", "churn"):
                outages[int(line["agent"]) - 1] += sign
        held, worth = claims[outages == 0], f[outages == 0]
        counts = held.sum(axis=0)
        is_optimal = (counts == 1).all() and ((held * worth).sum(axis=0) == worth.max(axis=0)).all()
        totals += (later - now) * np.array([is_optimal / end, counts.max() > 1, counts.min() == 0])
    assert list(result.summary["over_time"].values()) == pytest.approx(totals)


@pytest.mark.parametrize(
    ("duration", "periods"), [("1s", 11), ("90ms", 1), ("179ms", 1), ("1us", 1)]
)
def test_a_duration_holds_the_whole_periods_that_fit(duration, periods):
    result = run("table-1", settings={"duration": duration}, out="out")
    assert (
        result.digest == run("table-1", periods=periods).digest == run("out/scenario.toml").digest
    )


def test_a_duration_and_periods_replace_each_other_but_not_in_one_place(cli):
    Path("s.toml").write_text('duration = "1s"\nrewards.values = [[1], [2]]')
    assert len(run("s.toml", periods=3).history) == 3
    assert len(run("figure-1", settings={"duration": "90ms"}).history) == 3
    Path("both.toml").write_text('periods = 2\nduration = "1s"\nrewards.values = [[1], [2]]')
    for flags in (["both.toml"], ["s.toml", "--periods", 2, "--set", "duration=1s"]):
        outcome = cli("run", *flags)
        assert (outcome.status, "cannot stand beside periods" in outcome.err) == (2, True)


@pytest.mark.parametrize(
    ("scenario", "more", "periods"),
    [
        ("table-1", {}, 4),
        ("table-1", {"clocks.phase": "uniform(0ms,10ms)", "algorithm.name": "cbba"}, 1),
        ("partition-heals", {}, 20),
        ("partition-heals", {"fault": [{"kind": "crash", "agent": "south-2", "at": "1s"}]}, 14),
        ("stale-messages", {}, 20),
    ],
)
def test_a_run_stops_at_its_first_optimal_period_after_the_last_fault(scenario, more, periods):
    whole = run(scenario, settings=more).summary["periods"]
    result = run(scenario, settings=more | {"stop": "optimal"})
    assert result.summary["periods"] == whole[: periods - 1] + result.summary["periods"][-1:]
    assert (result.verdict, len(result.history)) == (whole[periods - 1]["verdict"], periods)

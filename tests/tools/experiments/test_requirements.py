from pathlib import Path

import pandas as pd
import pytest

from allocsim.tools import hunt, sweep, tune


def test_a_run_fails_a_bound_although_it_ends_well(cli):
    def status(*bounds):
        flags = [word for bound in bounds for word in ("--require", bound)]
        return cli("run", "partition-heals", "--check", *flags).status

    assert status("over_time.shared_ms<=960", "value >= 24", "faults[0].recovery_ms<=100") == 0
    assert status("messages.lost_by_reason.burst<=0", "messages.lost_by_reason.partition>=1") == 0
    assert status("value>=24", "over_time.shared_ms<=959.9") == 1
    never = cli("run", "stale-messages", "--require", "optimal_since.time_ms<=1e9")
    assert (never.status, "it is null" in never.err) == (1, True)


@pytest.mark.parametrize("command", ["run", "sweep", "tune", "hunt"])
@pytest.mark.parametrize(
    ("bound", "phrase"),
    [
        ("over_time.shared<=5", 'did you mean "over_time.shared_ms"'),
        ("verdict>=1", "no number"),
        ("faults.0.recovery_ms<=1", "no number"),
        ("value<5", "write KEY<=NUMBER"),
        ("value<=5ms", "no unit"),
    ],
)
def test_a_bad_bound_is_refused_before_any_run(cli, command, bound, phrase):
    outcome = cli(command, "table-1", "--require", bound)
    assert (outcome.status, phrase in outcome.err, Path("runs").exists()) == (2, True, False)


def test_a_sweep_names_the_runs_that_fail_a_bound(cli):
    flags = ("--vary", "fault.0.until=600ms,1500ms", "--seeds", 2, "--workers", 1, "--out", "out")
    outcome = cli("sweep", "partition-heals", *flags, "--require", "over_time.shared_ms<=500")
    rows = pd.read_csv("out/results.csv")
    assert (outcome.status, "2 of 4 runs fail" in outcome.err) == (1, True)
    assert (
        rows.unmet.notna().tolist() == (rows.shared_ms > 500).tolist() == [False, False, True, True]
    )


def test_tune_and_hunt_keep_to_a_bound():
    inputs = {"algorithm": "dpbrag-async", "delay": "30ms", "periods": 4, "workers": 1}
    plain = tune("table-1", seeds=2, **inputs).period
    assert tune("table-1", seeds=2, require=f"window>={plain - 1}", **inputs).period == plain + 1
    found = hunt("table-1", require="over_time.shared_ms<=100", **inputs)
    assert found.result.summary["over_time"]["shared_ms"] > 100
    assert (len(found.faults), "shared_ms<=100 fails" in found.causes[0]) == (1, True)


def test_paired_points_share_their_seeds():
    def seeds(paired):
        rows = sweep(
            "table-1", vary={"network.loss": [0, 0.1]}, seeds=2, periods=1, paired=paired, workers=1
        )
        return [row["seed"] - rows[0]["seed"] for row in rows]

    assert (seeds(False), seeds(True)) == ([0, 1, 2, 3], [0, 1, 0, 1])

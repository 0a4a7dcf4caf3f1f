"""Runs give what release 0.1.0 gave. Only the correction of a wrong result may change a record."""

import json
import shutil
import tomllib
from pathlib import Path

import pytest
from records import as_far_as_recorded

from allocsim.scenarios import run

HERE = Path(__file__).parent
SCENARIOS = tomllib.loads((HERE / "scenarios.toml").read_text())
RECORDS = dict(map(json.loads, (HERE / "summaries.jsonl").read_text().splitlines()))


def summary_of(name):
    settings = SCENARIOS[name]
    return run(
        None if "rewards" in settings or "rewards.values" in settings else "table-1",
        settings=settings,
    ).summary


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_summary_is_as_released(name):
    shutil.copytree(HERE, ".", dirs_exist_ok=True)
    assert as_far_as_recorded(summary_of(name), RECORDS[name]) == RECORDS[name]


def test_a_sweep_that_was_stopped_halfway_resumes(cli):
    shutil.copytree(HERE, ".", dirs_exist_ok=True)
    outcome = cli(
        *("sweep", "--rewards", "inputs/scores.csv", "--algorithm", "dpbrag-async", "--periods", 1),
        *("--vary", "network.loss=0,0.4", "--vary", "algorithm.period=4,12", "--seeds", 6),
        *("--workers", 1, "--out", "stopped-sweep"),
    )
    assert (outcome.status, "11 of 24 runs are done" in outcome.err) == (0, True)
    released = Path("whole-sweep.csv").read_text().splitlines()
    resumed = Path("stopped-sweep/results.csv").read_text().splitlines()
    columns = released[0].count(",") + 1
    assert [",".join(line.split(",")[:columns]) for line in resumed] == released

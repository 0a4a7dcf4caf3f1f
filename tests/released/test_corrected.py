"""Run folders of release 0.1.0 whose result was wrong."""

import json
import shutil
from pathlib import Path

import pytest

from allocsim.scenarios import load_run


@pytest.mark.parametrize(
    ("name", "correction"),
    [
        ("bigm-costs", "exact fractions"),
        ("floor-leak", "no longer told the others' largest cost"),
        ("tolerance", "the referee's optimum is exact"),
        ("savetxt-nan", "readers account for all of a file"),
    ],
)
def test_it_opens_as_it_was_and_replay_names_the_correction(cli, name, correction):
    shutil.copytree(Path(__file__).parent / "corrected" / name, "old")
    result = load_run("old")
    assert result.summary == json.loads(Path("old/summary.json").read_text())
    for command in (["logs"], ["export"], ["report"], ["explain", "--task", result.tasks[0]]):
        assert cli(*command, "old").status == 0
    outcome = cli("replay", "old")
    assert (outcome.status, correction in outcome.out) == (1, True)

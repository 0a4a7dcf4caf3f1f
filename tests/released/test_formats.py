"""Files saved by each release must open, whole, in every later one."""

import shutil

import pytest

from allocsim.scenarios import load_run, run
from support import ROOT


@pytest.mark.parametrize(
    "version", sorted(path.name for path in (ROOT / "tests/formats").iterdir())
)
def test_an_old_scenario_and_its_run_folder_still_open(cli, version):
    shutil.copytree(ROOT / "tests/formats" / version, "old")
    saved = load_run("old/run")
    assert (saved.allocation, saved.history.shape) == (
        {"weld": ["ada"], "paint": ["bolt"]},
        (5, 3, 2),
    )
    assert run("old/written.toml").digest == saved.digest
    assert "kind=crash" in cli("logs", "old/run", "--agent", "ada").out
    for command in (["replay"], ["explain", "--task", "weld"], ["report"], ["export"]):
        assert cli(*command, "old/run").status == 0

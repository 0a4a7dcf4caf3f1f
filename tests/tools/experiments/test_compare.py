import json
import re
from pathlib import Path

import pytest

from allocsim.scenarios import run
from support import CASES, shell


def test_each_row_is_made_of_ordinary_runs_on_the_same_seeds(cli):
    flags = ("--algorithms", "dpbrag,hungarian", "--seeds", 2, "--periods", 2, "--out", "out")
    outcome = cli("compare", "demo", *flags)
    assert "different problems" in outcome.out
    rows = json.loads(Path("out/compare.json").read_text())
    assert [row["problem"] for row in rows] == ["any number each", "one task each"]
    for row in rows:
        runs = [run("demo", algorithm=row["algorithm"], seed=seed, periods=2) for seed in (7, 8)]
        assert row["digests"] == [result.digest for result in runs]
    assert Path("out/compare.png").exists()


def test_an_algorithm_that_was_asked_for_is_never_left_out_silently(cli):
    outcome = cli("compare", "demo", "--algorithms", "cbba,pbrag")
    assert (outcome.status, "complete graph" in outcome.err, Path("runs").exists()) == (
        2,
        True,
        False,
    )


def test_all_algorithms_meet_the_same_fault(cli):
    flags = ("--algorithms", "cbba,hungarian", "--seeds", 2, "--json")
    rows = json.loads(cli("compare", CASES / "compare-fault.toml", *flags).out)
    assert [row["optimal_runs"] for row in rows] == [0, 0]


def test_all_algorithms_get_as_long_to_learn_noisy_rewards(cli):
    flags = ("--algorithms", "cbba,auction", "--seeds", 20, "--json")
    rows = json.loads(cli("compare", CASES / "compare-noise.toml", *flags).out)
    assert min(row["optimal_runs"] for row in rows) >= 18


@pytest.mark.parametrize(
    "flags",
    [
        ("compare", "--seeds"),
        ("tune", "--seeds"),
        ("hunt", "--tries"),
        ("sweep", "--seeds"),
        ("sweep", "--workers"),
    ],
)
def test_too_many_runs_are_refused(cli, flags):
    outcome = cli(*flags, 10**12)
    assert (outcome.status, "over the limit" in outcome.err, Path("runs").exists()) == (
        2,
        True,
        False,
    )


def test_a_notebooks_backend_does_not_stop_the_plot_and_no_missing_plot_is_named(cli, monkeypatch):
    backend = {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    done = shell("allocsim compare --algorithms cbba --seeds 1 --periods 1 --out a", env=backend)
    assert (done.stderr, Path("a/compare.png").exists()) == ("", True)
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: 1 / 0)
    for command in (["compare"], ["sweep", "--workers", 1]):
        outcome = cli(*command, "--seeds", 1, "--periods", 1)
        assert ("could not draw" in outcome.err, re.findall("plot|png", outcome.out)) == (True, [])

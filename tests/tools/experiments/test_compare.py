import json
from pathlib import Path

from allocsim.scenarios import run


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

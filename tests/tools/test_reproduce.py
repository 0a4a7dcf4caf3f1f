"""docs/guides/paper.md runs the whole command."""

from pathlib import Path

from allocsim.tools import _reproduce as experiments


def test_a_failed_claim_is_shown_and_exits_with_1(cli, monkeypatch):
    monkeypatch.setattr(experiments, "EXPERIMENTS", [experiments.table_1, experiments.figure_3])
    monkeypatch.setattr(experiments, "least_gap", lambda f: 0.5)
    outcome = cli("reproduce", "--out", "out")
    assert (outcome.status, outcome.out.count("FAILED"), "4 of 5 claims" in outcome.out) == (
        1,
        1,
        True,
    )
    assert Path("out/figure-3.png").read_bytes().startswith(b"\x89PNG")
    assert Path("out/figure-3.pdf").read_bytes().startswith(b"%PDF")

import json
import re
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

from allocsim.scenarios import InputError, run
from allocsim.tools import compare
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
    for command in (["compare", "--workers", 1], ["sweep", "--workers", 1]):
        outcome = cli(*command, "--seeds", 1, "--periods", 1)
        assert ("could not draw" in outcome.err, re.findall("figure|png", outcome.out)) == (
            True,
            [],
        )


def test_whole_periods_do_not_let_one_algorithm_escape_a_fault():
    crash = {"fault": [{"kind": "crash", "agent": 1, "at": "95ms"}]}
    rows = compare(
        rewards=[[3, 1], [2, 4]],
        algorithms="cbba,dpbrag",
        periods=2,
        seeds=1,
        workers=1,
        settings=crash,
    )
    assert [row["optimum"] for row in rows] == [6, 6]


def test_every_algorithm_at_every_point_with_paired_differences_and_a_figure(cli):
    flags = (
        "--algorithms",
        "dpbrag,dpbrag-async,cbba",
        "--vary",
        "network.loss=0,0.3",
        "--seeds",
        6,
    )
    flags += ("--set", "rewards.random={agents=4,tasks=3}", "--set", "stop=optimal", "--out", "out")
    outcome = cli("compare", *flags, "--workers", 2)
    assert "Against dpbrag, seed by seed" in outcome.out
    runs = pd.read_csv("out/results.csv")
    assert len(runs) == 36
    assert (runs.groupby("seed").optimum.nunique() == 1).all() and runs.optimum.nunique() == 6
    lossy = runs[runs["network.loss"] == 0.3].pivot(
        index="seed", columns="algorithm", values="agreed_ms"
    )
    low, high = stats.ttest_rel(lossy["cbba"], lossy["dpbrag"]).confidence_interval()
    last = json.loads(Path("out/compare.json").read_text())[-1]
    mean, margin = last["agreed_ms_difference"], last["agreed_ms_difference_margin"]
    assert (mean - margin, mean + margin) == pytest.approx((low, high))
    assert Path("out/compare.pdf").exists()

    whole = Path("out/results.csv").read_text()
    Path("out/results.csv").write_text("".join(whole.splitlines(keepends=True)[:20]))
    again = cli("compare", *flags, "--workers", 1, "--engine", "trio", "--plot", "shared_ms")
    assert ("19 of 36 runs are done" in again.err, Path("out/results.csv").read_text()) == (
        True,
        whole,
    )


def test_a_plot_shows_each_algorithms_mean_and_band():
    vary = {"network.delay": ["30ms", "10ms"]}
    rows = compare(
        "table-1", algorithms=["dpbrag-async", "dpbrag"], vary=vary, loss=0.2, periods=4, workers=1
    )
    axes, frame = rows.plot("agreed_ms", Figure().subplots()), pd.DataFrame(rows)
    own = frame[frame.algorithm == "dpbrag"].groupby("network.delay").agreed_ms
    assert [line.get_label() for line in axes.lines] == ["dpbrag-async", "dpbrag"]
    assert axes.lines[1].get_xydata().tolist() == [
        [10, own.mean()["10ms"]],
        [30, own.mean()["30ms"]],
    ]
    top = own.mean()["30ms"] + stats.t.ppf(0.975, 4) * own.sem()["30ms"]
    assert axes.collections[1].get_paths()[0].vertices[:, 1].max() == pytest.approx(top)
    with pytest.raises(InputError, match='did you mean "agreed_ms"'):
        rows.plot("agreed")


def test_an_algorithm_that_raises_stops_the_comparison_with_its_traceback(cli):
    Path("bad.py").write_text(
        "from allocsim.agents import CBBA\nclass Bad(CBBA):\n    def reset(*_): 1 / 0\n"
    )
    outcome = cli("compare", "--algorithms", "bad.py:Bad", "--workers", 1)
    assert (outcome.status, 'File "bad.py", line 3' in outcome.err, "--seed 7" in outcome.err) == (
        3,
        True,
        True,
    )

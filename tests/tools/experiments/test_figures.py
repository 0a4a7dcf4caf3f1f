import itertools
import re
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from allocsim.tools import compare, sweep
from allocsim.tools._experiments.rows import GridRows
from support import ROOT

QUICK = {"periods": 2, "seeds": 2, "workers": 1}


def drawn(rows, column="share_of_optimum"):
    return rows.plot(column, Figure(figsize=(3.4, 2)).subplots())


def made_up(values, shares=(1,)):
    rows = GridRows(
        {"x": x, "share_of_optimum": s} for x, s in zip(values, itertools.cycle(shares))
    )
    rows.varied = ["x"]
    return rows


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_total_loss_does_not_look_fast(cli):
    inputs = {"vary": {"network.loss": [0, 1]}, "settings": {"algorithm.period": 9}, **QUICK}
    rows = compare("table-1", algorithms=["cbba", "dpbrag-async"], **inputs)
    lost = rows.summary[-1]
    assert (rows[-1]["verdict"], rows[-1]["is_settled"], lost["valid_runs"]) == ("invalid", 0, 0)
    assert {lost[k] for k in ("valid_agreed_ms", "valid_bytes", "agreed_ms_difference")} == {None}
    assert (lost["agreed_ms"], lost["settled_ms"]) == (0, 90)  # as in the release
    for each in (rows, sweep("table-1", algorithm="cbba", **inputs)):
        for column, mean in (("agreed_ms", 30), ("settled_ms", 90)):
            np.testing.assert_equal(drawn(each, column).lines[0].get_ydata(), [mean, np.nan])
    flags = ("--algorithms", "cbba,dpbrag", "--loss", 1, "--set", "algorithm.period=9")
    outcome = cli("compare", "table-1", *flags, "--periods", 2, "--workers", 1)
    assert ("leave out 10 invalid runs" in outcome.out, " ms" in outcome.out) == (True, False)
    assert "compare.png" in outcome.out


def test_a_sweep_of_the_release_resumes_to_whole_means(cli):
    shutil.copytree(ROOT / "tests/released", ".", dirs_exist_ok=True)
    for out in ("stopped-sweep", "fresh"):
        cli(
            *("sweep", "--rewards", "inputs/scores.csv", "--algorithm", "dpbrag-async"),
            *("--vary", "network.loss=0,0.4", "--vary", "algorithm.period=4,12"),
            *("--periods", 1, "--seeds", 6, "--workers", 1, "--out", out),
        )
    for name in ("results.csv", "summary.csv"):
        assert Path("stopped-sweep", name).read_text() == Path("fresh", name).read_text()


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        ([4, 8, 16], ["4", "8", "16"]),
        ([False, True], ["false", "true"]),
        (["10ms", "1s"], ["10", "1000"]),
        ([0, 0.001, 0.5], ["0", "0.5"]),
    ],
)
def test_ticks_lie_at_the_values(values, labels):
    assert [tick.get_text() for tick in drawn(made_up(values)).get_xticklabels()] == labels


@pytest.mark.parametrize("low", [0, 0.12, 0.55, 0.97, 1])
def test_a_share_has_three_ticks_or_more(low):
    axes = drawn(made_up([0, 1], [1, low]))
    assert sum(axes.get_ylim()[0] <= tick <= 1.001 for tick in axes.get_yticks()) >= 3


def test_algorithms_are_not_joined_by_a_line():
    rows = compare("table-1", algorithms=["cbba", "dpbrag-async"], **QUICK)
    assert drawn(rows, "value").lines[0].get_linestyle() == "None"


def test_a_long_legend_leaves_room_for_the_labels(monkeypatch):
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    vary = {"network.delay": ["5ms", "10ms", "20ms"], "network.loss": [0, 0.1]}
    compare("table-1", algorithms=["cbba", "dpbrag-async"], vary=vary, out="out", **QUICK)
    figures[0].draw_without_rendering()
    boxes = [axes.yaxis.label.get_window_extent() for axes in figures[0].axes]
    assert all(upper.y0 > lower.y1 for upper, lower in itertools.pairwise(boxes))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_guides_five_lines_with_fewer_seeds_on_a_small_graph():
    guide = (ROOT / "docs/guides/experiments.md").read_text()
    (lines,) = re.findall(r"```text\n(from allocsim.*?)```", guide, re.DOTALL)
    nx.write_gml(nx.cycle_graph(4), "Abilene.gml")
    exec(lines.replace("seeds=100", "seeds=1, workers=1"), {})
    assert (len(pd.read_csv("abilene/results.csv")), Path("abilene/compare.pdf").exists()) == (
        15,
        True,
    )

import itertools
import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given

from allocsim.network._graphs.graph import Graph
from allocsim.scenarios import run
from allocsim.tools._experiments.incentives import _links_around
from support import TABLE_1, connected_edges

QUICK = ("--algorithm", "dpbrag-async", "--periods", 1)


@pytest.fixture
def incentives(cli):
    def call(*arguments):
        outcome = cli("incentives", *arguments, "--workers", 1, "--json")
        assert outcome.status == 0, outcome.err
        return json.loads(outcome.out)

    return call


def scenario(f, more=""):
    Path("s.toml").write_text(f"rewards.values = {json.dumps(f)}\n{more}")
    return "s.toml"


def test_table_1_on_a_line(incentives):
    agents = incentives("table-1", *QUICK, "--graph", "line")["agents"]
    for row, own in zip(TABLE_1, agents.values(), strict=True):
        best = TABLE_1.max(axis=0)
        assert own["no_price"]["gain"] == pytest.approx(row[row < best].sum())
        assert own["no_price"]["team_loss"] == pytest.approx((best - row).sum())
        assert own["second_price"]["gain"] == 0
    harms = [own["withholding"] for own in agents.values()]
    assert [bool(harm["spoiled_tasks"]) for harm in harms] == [False, True, True, False]
    assert sorted(harms[1]["remedy"]["links"]) == [["1", "3"], ["3", "1"]]


@pytest.mark.parametrize(
    "more",
    [
        'periods = 2\nalgorithm.name = "dpbrag-async"\nnetwork.loss = 0.1',
        'duration = "300ms"\nalgorithm = { name = "gossip", period = "none" }',
        'periods = 1\nalgorithm.name = "cbba"\nrewards.costs = true',
    ],
)
def test_the_saved_scenarios_give_the_figures(incentives, more):
    Path("f.csv").write_text("agent,x,y\na/b,3,1\na b,1,3\nc,2,2\n")
    Path("s.toml").write_text(f'rewards.file = "f.csv"\n{more}')
    found = incentives("s.toml", "--out", "out")
    Path("f.csv").unlink()
    honest, sign = run(found["honest"]["scenario"]), -1 if "costs" in more else 1
    for name, own in found["agents"].items():
        harm = own["withholding"]
        for shown in filter(None, (own["no_price"], own["second_price"], harm, harm["remedy"])):
            again = run(shown["scenario"])
            assert (again.digest, again.verdict) == (shown["digest"], shown["verdict"])
            assert shown["team_loss"] == sign * (honest.value - again.value)
            if shown is own["no_price"]:
                assert again.summary["payoffs"][name]["reward"] == own["reward"] + shown["gain"]
            if shown is harm["remedy"]:
                assert again.allocation == honest.allocation
    assert any(own["withholding"]["remedy"] for own in found["agents"].values())


@pytest.mark.parametrize("more", ["", "rewards.costs = true", "rewards.capacity = 1"])
def test_no_other_lie_gains_more(incentives, more):
    path = scenario([[1, 2], [3, 1], [2, 4]], f'periods = 1\nalgorithm.name = "cbba"\n{more}')
    own = incentives(path, "--agent", 1)["agents"]["1"]

    def reward(bids):
        lies = [
            {"kind": "misreport", "agent": 1, "at": "0s", "task": task, "value": bid}
            for task, bid in enumerate(bids, 1)
        ]
        return run(path, settings={"fault": lies}).summary["payoffs"]["1"]["reward"]

    most = max(map(reward, itertools.product([0, 2.5, 3.5, 9], repeat=2)))
    assert own["reward"] + own["no_price"]["gain"] == most
    assert (own["second_price"] is None) == ("capacity" in more)


def test_rounding_is_no_gain(incentives):
    """The second agent can win a tied task, at just the price that it is worth."""
    own = incentives(scenario([[0.1, 0.1], [0.1, 0.2]]), *QUICK)["agents"]["2"]
    assert (own["second_price"]["gain"], own["second_price"]["lie"]) == (0, None)


@pytest.mark.parametrize("f", [[[1]], [[0], [0]], [[1e150], [1e150]], [[1, ""], ["", ""]]])
def test_the_ends_of_the_range(incentives, f):
    for own in incentives(scenario(f), *QUICK)["agents"].values():
        assert np.isfinite(own["no_price"]["gain"])
        assert (own["second_price"]["gain"], own["withholding"]["spoiled_tasks"]) == (0, [])


@given(connected_edges(most=7))
def test_the_links_that_it_names_join_the_others(drawn):
    size, edges = drawn
    edges = [(a - 1, b - 1) for a, b in edges]
    for agent in range(size):
        others = nx.DiGraph(edges)
        others.remove_node(agent)
        links = _links_around(Graph.of(size, edges), agent)
        assert bool(links) != nx.is_strongly_connected(others)
        others.add_edges_from(links)
        assert (agent in others, nx.is_strongly_connected(others)) == (False, True)


def test_the_table_and_its_warnings(cli):
    flags = ("table-1", *QUICK, "--workers", 1, "--agent", 1)
    outcome = cli("incentives", *flags)
    assert 'spoils 2 tasks, unless "4" → "2" is linked' in outcome.out
    assert (outcome.err, list(Path().iterdir())) == ("", [])
    assert "estimates" in cli("incentives", *flags, "--set", "rewards.estimate=noisy-mean").err
    assert "even the honest run is" in cli("incentives", *flags, "--algorithm", "dpbrag").err
    assert cli("incentives", *flags, "--agent", 9).status == 2


def test_an_exception_in_the_honest_run_blames_no_deviation(cli):
    Path("own.py").write_text(
        "from allocsim.agents import CBBA\nclass Own(CBBA):\n    step = lambda *_: 1 / 0"
    )
    outcome = cli("incentives", "table-1", "--algorithm", "own.py:Own", "--workers", 1)
    assert (outcome.status, "in the honest run" in outcome.err) == (3, True), outcome.err

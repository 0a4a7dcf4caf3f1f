import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from allocsim.scenarios import run
from support import TABLE_1, connected_edges, owners, real_file, reward_tables, series, traced

LOSSY = {"delay": "uniform(0ms,30ms)", "loss": 0.3, "duplicate": 0.2}
lines = st.integers(2, 8).map(
    lambda n: (n, list(nx.path_graph(range(1, n + 1)).to_directed().edges))
)


def ticks_to_agree(name, edges, f):
    algorithm = {"name": name, "period": 20}
    _, events = traced(
        {"rewards.values": f, "network.edges": edges, "algorithm": algorithm, "periods": 1}
    )
    M = np.max(f, axis=0)
    S = np.where(f < M, f, -np.inf).max(axis=0)
    if name == "dpbrag":
        S = np.where(np.isneginf(S), M, S)
    wrong = (series(events, "M") != M) | (series(events, "S") != S)
    return max(wrong.any(axis=(1, 2)).nonzero()[0], default=-1) + 1


@given(st.data(), connected_edges() | lines)
def test_agreement_takes_at_most_d_ticks_or_2d_plus_1(data, graph):
    size, edges = graph
    f, d = np.array(data.draw(reward_tables(size)), float), nx.diameter(nx.DiGraph(edges))
    assert ticks_to_agree("dpbrag-async", edges, f) <= d
    assert ticks_to_agree("dpbrag", edges, f) <= 2 * d + 1


def test_the_papers_2d_steps_can_be_too_few():
    edges = [(1, 3), (2, 1), (3, 2), (3, 4), (4, 3)]
    assert nx.diameter(nx.DiGraph(edges)) == 3
    assert ticks_to_agree("dpbrag", edges, np.array([[2.0], [4.0], [1.0], [3.0]])) == 7


@pytest.mark.parametrize(
    ("f", "network", "expected"),
    [
        (TABLE_1, {}, {"dpbrag": (4, 9), "dpbrag-async": (1, 5)}),
        (TABLE_1, LOSSY, {"dpbrag": (4, 57), "dpbrag-async": (1, 29)}),
        (TABLE_1 * 1e-9, {"delay": LOSSY["delay"]}, {"dpbrag": (13, 21), "dpbrag-async": (1, 11)}),
    ],
)
def test_periods_until_optimal(f, network, expected):
    for name, (periods, ticks) in expected.items():
        summary = run(rewards=f, algorithm=name, periods=14, settings={"network": network}).summary
        assert (summary["optimal_since"]["period"], summary["period"]) == (periods, ticks)


def test_ties_go_to_the_first_agent_and_neighbouring_floats_are_told_apart():
    above = np.nextafter(1.0, 2.0)
    f = [[0, 1, 1.0, 0], [0, 5, above, 5e-324], [0, 5, 1.0, 0]]
    result = run(rewards=f, algorithm="dpbrag-async", delay="uniform(0ms,30ms)", periods=1)
    assert (result.verdict, owners(result)) == ("optimal", ["1", "2", "2", "2"])
    assert run(rewards=[[1, 0]], algorithm="dpbrag-async", periods=1).verdict == "optimal"


@pytest.mark.parametrize(("name", "periods"), [("dpbrag", 4), ("dpbrag-async", 2)])
def test_table_1_survives_loss_and_duplicates(name, periods):
    results = [
        run("table-1", algorithm=name, seed=seed, periods=periods, settings={"network": LOSSY})
        for seed in range(100)
    ]
    assert sum(result.verdict == "optimal" for result in results) >= 99


def test_on_abilene_async_needs_a_quarter_of_the_time_and_a_tenth_of_the_bytes():
    def until_optimal(**algorithm):
        return run(
            rewards=real_file("rewards/openclip-11.csv"),
            graph=real_file("graphs/Abilene.graphml"),
            delay="uniform(0ms,30ms)",
            settings={"algorithm": algorithm},
        ).summary["optimal_since"]

    paper, ours = until_optimal(name="dpbrag"), until_optimal(name="dpbrag-async", send="on-change")
    assert (paper["time_ms"], ours["time_ms"]) == (5 * 330, 170)
    assert ours["bytes"] <= paper["bytes"] / 10


def test_an_unchanged_message_is_sent_only_on_the_heartbeat():
    algorithm = {"name": "dpbrag-async", "send": "on-change", "heartbeat": 4, "period": 12}
    _, events = traced({"rewards.values": [[1], [2]], "algorithm": algorithm, "periods": 1})
    assert [send["time_ms"] for send in events["send"] if send["agent"] == "1"] == [0, 10, 50, 90]

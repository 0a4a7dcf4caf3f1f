"""The faults misreport and withhold."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from allocsim.scenarios import InputError, run
from support import TABLE_1_OWNERS, connected_edges, owners, reward_tables


def lie(**keys):
    return {"kind": "misreport", "agent": 1, "at": "0s"} | keys


def withhold(agent, **keys):
    return {"kind": "withhold", "agent": agent, "at": "0s"} | keys


def table_1(*faults, algorithm="dpbrag-async", **options):
    return run("table-1", algorithm=algorithm, settings={"fault": list(faults)}, **options)


@pytest.mark.parametrize(
    ("faults", "expected"),
    [
        ([lie(factor=1)], "31424413"),
        ([lie(factor=0)], "32424433"),
        ([lie(value=1e150)], "11111111"),
        ([lie(factor=1e150), lie(factor=1e150)], "11111111"),
        ([lie(value=0.9, task=3)], "31124413"),
        ([lie(value=0), lie(value=0.9, task=3)], "32124433"),
        ([lie(factor=2, at="75ms", until="205ms")], "31424413"),
        ([lie(factor=2), {**lie(task=4, value=0.2), "kind": "reward"}], "11114413"),
    ],
)
def test_a_misreport_is_the_same_on_both_engines(faults, expected):
    trio, arrays = (
        table_1(*faults, engine=each, loss=0.1, periods=4) for each in ("trio", "arrays")
    )
    assert owners(trio) == list(expected)
    assert trio.summary | {"engine": "arrays"} == arrays.summary


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("fault", "expected", "verdict"),
    [(lie(value=9), "12", "suboptimal"), (lie(value=9, task=2), "21", "invalid")],
)
def test_only_a_lie_that_names_it_covers_a_task_out_of_reach(fault, expected, verdict):
    result = run(rewards=[[1, None], [2, 2]], algorithm="dpbrag-async", settings={"fault": [fault]})
    assert (owners(result), result.verdict) == (list(expected), verdict)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lie(), "either factor or value"),
        (lie(factor=2, value=1), "either factor or value"),
        (lie(factor=-1), "factor"),
        (lie(value=-1), "only a cost can be negative"),
        (lie(factor=2, task=9), 'no task "9"'),
        (withhold(9), 'no agent "9"'),
    ],
)
def test_bad_faults(fault, message):
    with pytest.raises(InputError, match=message):
        run(rewards=[[1, None], [2, 2]], settings={"fault": [fault]})


@settings(max_examples=30)
@given(data=st.data())
def test_a_withholder_is_harmless_if_the_others_do_not_need_it(data):
    size, edges = data.draw(connected_edges())
    graph = nx.DiGraph(edges)
    spare = [a for a in graph if nx.is_strongly_connected(graph.subgraph(set(graph) - {a}))]
    assume(spare)
    f = data.draw(reward_tables(size))
    fault = withhold(data.draw(st.sampled_from(spare)), at=f"{data.draw(st.integers(0, 30))}ms")
    scenario = {"network.edges": edges, "fault": [fault]}
    result = run(rewards=f, algorithm="dpbrag-async", periods=2, settings=scenario)
    assert owners(result) == [str(best + 1) for best in np.argmax(f, axis=0)]


def test_the_period_allows_for_the_way_around_a_withholder():
    f = [[1], [0], [2], [0], [0], [0], [0], [0]]  # 2 hops from the best to its rival, or else 6
    options = {"rewards": f, "graph": "two-way-ring", "algorithm": "dpbrag-async", "periods": 1}
    short = {"algorithm.period": run(**options).summary["period"] - 1, "fault": [withhold(2)]}
    assert run(**options, settings={"fault": [withhold(2)]}).verdict == "optimal"
    with pytest.warns(UserWarning, match="period"):
        assert run(**options, settings=short).verdict == "invalid"


@pytest.mark.parametrize("algorithm", ["dpbrag", "dpbrag-async", "cbba", "gossip"])
def test_on_a_line_a_withholder_does_harm_until_it_stops(algorithm):
    def outcome(fault):
        options = {"graph": "line", "algorithm": algorithm, "periods": 6}
        return owners(run(rewards=[[3, 1], [1, 3], [2, 2]], settings={"fault": [fault]}, **options))

    assert outcome(withhold(2)) == ["1+3", "2"]  # its own bid still gets out
    assert outcome(withhold(2, until="35ms")) == ["1", "2"]


def test_withholding_twice_over_ends_with_the_later_fault():
    early = withhold(2, until="50ms")
    assert table_1(early, withhold(2, at="20ms"), periods=4).verdict == "invalid"
    assert owners(table_1(early, withhold(2, at="20ms", until="70ms"))) == TABLE_1_OWNERS


@pytest.mark.parametrize(("fault", "culprit"), [(lie(factor=2), '"1"'), (withhold(4), '"4"')])
def test_explain_names_the_culprit(cli, fault, culprit):
    table_1(fault, periods=2, out=Path("out"))
    lines = cli("explain", "out", "--task", 1).out.splitlines()
    assert any(line.startswith("Cause") and culprit in line for line in lines), lines
    assert json.loads(cli("explain", "out", "--task", 1, "--json").out)["cause"] == fault["kind"]

"""contract-net and gossip, which address their messages."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from allocsim.scenarios import run
from support import TABLE_1, TABLE_1_OWNERS, connected_edges, owners, reward_tables, traced

BOTH = pytest.mark.parametrize("algorithm", ["contract-net", "gossip"])
NO_PERIODS = {"algorithm.period": "none", "duration": "3s"}
LENGTHS = pytest.mark.parametrize("length", [{"periods": 3}, NO_PERIODS], ids=["periods", "none"])
LOSSY = {"delay": "uniform(0ms,20ms)", "loss": 0.2}


@BOTH
@LENGTHS
@pytest.mark.parametrize("graph", ["two-way-ring", "ring"])
def test_table_1_with_delay_and_loss(algorithm, graph, length):
    for seed in range(2):
        result = run(
            "table-1", algorithm=algorithm, graph=graph, seed=seed, settings=length, **LOSSY
        )
        assert (result.verdict, owners(result)) == ("optimal", TABLE_1_OWNERS)
        assert result.summary["messages"]["lost"] > 0


@BOTH
@settings(max_examples=20)
@given(data=st.data())
def test_any_graph_gives_each_task_to_the_first_of_the_best(algorithm, data):
    size, edges = data.draw(connected_edges(most=5))
    f = data.draw(reward_tables(size))
    result = run(rewards=f, algorithm=algorithm, periods=1, settings={"network.edges": edges})
    assert owners(result) == [str(best + 1) for best in np.argmax(f, axis=0)]


@BOTH
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("f", "costs", "expected"),
    [
        ([[0, 1e150]], False, ["1", "1"]),
        ([[None, 1, None], [0, None, None]], False, ["2", "1", ""]),
        ([[-3, 5], [2, 4]], True, ["1", "2"]),
    ],
)
def test_one_agent_gaps_and_costs(algorithm, f, costs, expected):
    result = run(rewards=f, algorithm=algorithm, periods=1, settings={"rewards.costs": costs})
    assert (result.verdict, owners(result)) == ("optimal", expected)


@LENGTHS
@pytest.mark.parametrize("at", ["0s", "30ms", "500ms"])
def test_another_agent_takes_over_from_a_crashed_manager(length, at):
    crash = {"fault": [{"kind": "crash", "agent": 1, "at": at}]}
    result = run(
        "table-1", algorithm="contract-net", graph="two-way-ring", settings=length | crash, **LOSSY
    )
    assert owners(result) == [str(best + 2) for best in TABLE_1[1:].argmax(axis=0)]


@BOTH
@pytest.mark.parametrize("graph", ["two-way-ring", "ring"])
def test_the_first_agent_gets_its_tasks_back_after_a_restart(algorithm, graph):
    crash = {"fault": [{"kind": "crash", "agent": 1, "at": "300ms", "until": "600ms"}]}
    result = run("table-1", algorithm=algorithm, graph=graph, settings=NO_PERIODS | crash, **LOSSY)
    assert owners(result) == TABLE_1_OWNERS


@pytest.mark.parametrize(("length", "verdict"), [({}, "optimal"), (NO_PERIODS, "invalid")])
def test_only_a_reset_makes_gossip_forget_a_crashed_agent(length, verdict):
    crash = {"fault": [{"kind": "crash", "agent": 1, "at": "100ms"}]}
    result = run("table-1", algorithm="gossip", graph="two-way-ring", settings=length | crash)
    assert result.verdict == verdict


@BOTH
def test_traffic_is_the_sum_of_the_sends(algorithm):
    network = {"graph": "two-way-ring", **LOSSY}
    result, events = traced(
        {"algorithm.name": algorithm, "network": network, "periods": 1}, "table-1"
    )
    messages, sends = result.summary["messages"], events["send"]
    assert (messages["sent"], messages["bytes"]) == (len(sends), sum(s["bytes"] for s in sends))
    assert messages["sent"] == messages["delivered"] + messages["lost"] + messages["in_flight"]
    assert {(int(s["to"]) - int(s["agent"])) % 4 for s in sends} == {1, 3}


def test_gossip_uses_one_link_a_tick_and_each_in_time():
    scenario = {"algorithm.name": "gossip", "network.graph": "complete", "periods": 2}
    _, events = traced(scenario, "table-1")
    ticks, sends = (
        Counter((event["agent"], event["time_ms"]) for event in events[name])
        for name in ("tick", "send")
    )
    assert sends == ticks
    assert len({(send["agent"], send["to"]) for send in events["send"]}) == 12


def test_contract_net_falls_silent_after_its_award():
    scenario = {"algorithm.name": "contract-net", "network.graph": "line", "periods": 1}
    _, events = traced(scenario, "table-1")
    (call,), (award,) = events["call"], events["award"]
    assert (call["agent"], award["agent"], award["bidders"]) == ("1", "1", 4)
    # Three hops out and three back; then three more out, and the last acknowledgements.
    assert award["time_ms"] == 60
    assert max(send["time_ms"] for send in events["send"]) <= 100

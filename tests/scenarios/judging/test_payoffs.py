import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from allocsim.scenarios import run
from allocsim.scenarios._summary.equilibrium import rewards_earned, second_prices
from support import connected_edges, owners, reward_tables, traced

DOUBLING = [{"kind": "misreport", "agent": 1, "factor": 2, "at": "0s"}]


def utility(result, agent):
    payoff = result.summary["payoffs"][str(agent)]
    return payoff["reward"] - payoff["price"]


@pytest.mark.parametrize("engine", ["trio", "arrays"])
@pytest.mark.parametrize("algorithm", ["dpbrag", "dpbrag-async"])
@pytest.mark.parametrize(
    ("faults", "expected", "figures"),
    [([], "31424413", (3.6276, 0.7559, 0.3860)), (DOUBLING, "11124413", (3.2703, 1.4976, 0.0287))],
)
def test_table_1(engine, algorithm, faults, expected, figures):
    result = run("table-1", algorithm=algorithm, engine=engine, settings={"fault": faults})
    assert owners(result) == list(expected)
    found = result.value, result.summary["payoffs"]["1"]["reward"], utility(result, 1)
    assert found == pytest.approx(figures, abs=1e-12)
    assert result.optimum == pytest.approx(3.6276, abs=1e-12)


@given(data=st.data())
def test_the_sums_match_the_definitions(data):
    f = np.array(data.draw(st.integers(1, 4).flatmap(reward_tables)), dtype=float)
    flags = st.lists(st.booleans(), min_size=f.size, max_size=f.size)
    claims = np.reshape(data.draw(flags), f.shape)
    for agent in range(len(f)):
        tasks, others = np.flatnonzero(claims[agent]), set(range(len(f))) - {agent}
        H = sum(f[agent, q] - max([0, *(f[j, q] * claims[j, q] for j in others)]) for q in tasks)
        price = sum(max([0, *(f[j, q] for j in others)]) for q in tasks)
        assert rewards_earned(f, claims)[agent] == pytest.approx(H)
        assert second_prices(f, claims, are_costs=False)[agent] == pytest.approx(price)


@settings(max_examples=30)
@given(data=st.data())
def test_no_misreport_gains_under_the_second_price(data):
    size, edges = data.draw(connected_edges(most=5))
    f, liar = data.draw(reward_tables(size)), data.draw(st.integers(1, size))
    number = st.integers(0, 4) | st.floats(0, 200)
    lie = st.builds(
        lambda key, size, task: {"kind": "misreport", "agent": liar, "at": "0s", key: size} | task,
        st.sampled_from(["factor", "value"]),
        number,
        st.fixed_dictionaries({}, optional={"task": st.integers(1, len(f[0]))}),
    )
    scenario = {"network.edges": edges, "rewards.costs": data.draw(st.booleans())}
    honest, lying = (
        run(rewards=f, algorithm="dpbrag-async", periods=1, settings=scenario | {"fault": faults})
        for faults in ([], data.draw(st.lists(lie, min_size=1, max_size=3)))
    )
    assert utility(lying, liar) <= utility(honest, liar) + 1e-9


@settings(max_examples=25)
@given(data=st.data())
def test_the_price_is_the_winners_second_best_unless_the_best_is_tied(data):
    size, edges = data.draw(connected_edges(most=5))
    f = np.array(data.draw(reward_tables(size)), dtype=float)
    scenario = {"rewards.values": f, "network.edges": edges, "algorithm.name": "dpbrag-async"}
    result, events = traced(scenario | {"periods": 1})
    is_tied = (f == f.max(axis=0)).sum(axis=0) > 1
    for agent, last in {tick["agent"]: tick for tick in events["tick"]}.items():
        won = np.array(owners(result)) == agent
        price = np.where(is_tied, last["M"], last["S"])[won].sum()
        assert result.summary["payoffs"][agent]["price"] == pytest.approx(price)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("f", "more", "first"),
    [
        ([[3]], {}, (3, 0)),
        ([[3, 1], [None, 2]], {}, (3, 0)),
        ([[3], [5]], {"rewards.costs": True}, (-3, -5)),
        ([[3, 1], [2, 1]], {"rewards.capacity": 1}, (3, None)),
        ([[3], [2]], {"fault": [{"kind": "crash", "agent": 1, "at": "10ms"}]}, (0, 0)),
        ([[3], [2]], {"fault": [{"kind": "crash", "agent": 2, "at": "10ms"}]}, (3, 0)),
    ],
)
def test_no_rival_costs_a_capacity_and_crashes(f, more, first):
    payoff = run(rewards=f, algorithm="cbba", periods=4, settings=more).summary["payoffs"]["1"]
    assert (payoff["reward"], payoff["price"]) == first

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from allocsim.scenarios import run
from support import TABLE_1, TABLE_1_OWNERS, connected_edges, owners, reward_tables, series, traced


def max2(values):
    distinct = sorted(set(values))
    return distinct[-2] if len(distinct) > 1 else distinct[0]


def equation_11(edges, z, w, gamma, period):
    """The paper's equations for all agents at once. z is ticks × agents × tasks."""
    hears = np.eye(len(w), dtype=bool)
    for sender, receiver in edges:
        hears[receiver - 1, sender - 1] = True
    e = M = S = z[0]
    for t in range(len(z)):
        if t % period == 0:
            e = M = S = z[t]
        yield w, M, S
        w = np.clip(w + gamma(t) * (z[t] - (M + S) / 2), 0, 1)
        pools = [np.vstack([S[row], M[i], e[i]]) for i, row in enumerate(hears)]
        S = np.array([[max2(column) for column in pool.T] for pool in pools])
        M = np.where(hears[:, :, None], M, -np.inf).max(axis=1)


@given(st.data(), connected_edges(), st.sampled_from(["exact", "damped-cosine", "noisy-mean"]))
def test_every_tick_equals_the_matrix_form(data, graph, estimate):
    size, edges = graph
    f = np.array(data.draw(reward_tables(size)), dtype=float)
    period = data.draw(st.integers(1, 14))
    window = data.draw(st.integers(0, period))
    rng = np.random.default_rng(data.draw(st.integers(0, 99)))
    start, scale = rng.random(f.shape), rng.uniform(0.01, 1, f.shape)
    _, events = traced(
        {
            "rewards": {"values": f, "estimate": estimate},
            "network": {"edges": edges, "delay": data.draw(st.sampled_from(["none", "10ms"]))},
            "algorithm": {
                "period": period,
                "window": window,
                "initial": start,
                "scale": scale,
                "alpha": "1/(k+1)",
                "beta": "10(k+1)",
                "stale": data.draw(st.sampled_from(["drop", "accept"])),
            },
            "periods": 3,
        }
    )

    def gamma(t):
        k = t // period
        return (1 / (k + 1) if t % period < window else 10 * (k + 1)) * scale

    z = series(events, "z")
    assert len(z) == 3 * period
    assert estimate != "exact" or (z == f).all()
    expected = zip(*equation_11(edges, z, start, gamma, period), strict=True)
    for name, values in zip("wMS", expected, strict=True):
        np.testing.assert_array_equal(series(events, name), values)


@given(st.data(), connected_edges())
def test_under_delay_and_loss_each_tick_merges_exactly_the_messages_received(data, graph):
    size, edges = graph
    network = {"edges": edges, "delay": "uniform(0ms,45ms)", "loss": 0.3, "duplicate": 0.2}
    stale = data.draw(st.sampled_from(["drop", "accept"]))
    f = data.draw(reward_tables(size))
    _, events = traced(
        {
            "rewards": {"values": f},
            "network": network,
            "algorithm": {"period": 25, "stale": stale},
            "periods": 2,
        }
    )
    M, S = series(events, "M"), series(events, "S")
    sent_at = {event["id"]: round(event["time_ms"] / 10) for event in events["send"]}
    heard = {}
    for event in events["receive"]:
        place = round(event["time_ms"] / 10), int(event["agent"]) - 1
        heard.setdefault(place, []).append((sent_at[event["id"]], int(event["from"]) - 1))
    for t, i in np.ndindex(50, size):
        if t % 25:
            sources = [(t - 1, i), *heard.get((t, i), [])]
            pool = np.array([*(S[source] for source in sources), M[t - 1, i], f[i]])
            assert (M[t, i] == np.max([M[source] for source in sources], axis=0)).all()
            assert S[t, i].tolist() == [max2(column) for column in pool.T]


@pytest.mark.parametrize(("delay", "period"), [("none", 9), ("uniform(0ms,30ms)", 21)])
def test_table_1(delay, period):
    result = run("table-1", delay=delay)
    assert (result.verdict, owners(result)) == ("optimal", TABLE_1_OWNERS)
    assert result.value == pytest.approx(3.6276)
    assert (result.summary["period"], result.summary["settled_period"]) == (period, 4)


def test_default_steps_need_no_knowledge_of_the_unit():
    assert run(rewards=TABLE_1 * 1e-9).summary["settled_period"] == 13


def test_nothing_overflows_in_a_long_run_with_huge_rewards():
    assert run(rewards=[[1e150, 0], [0, 1e-100]], periods=400).verdict == "optimal"


@pytest.mark.parametrize(("stale", "least", "most"), [("accept", 0, 3), ("drop", 20, 20)])
def test_stale_messages_break_the_printed_algorithm(stale, least, most):
    settings = {"rewards.estimate": "damped-cosine", "algorithm.stale": stale}
    results = [
        run("table-1", delay="uniform(0ms,30ms)", periods=40, seed=seed, settings=settings)
        for seed in range(20)
    ]
    assert {(r.summary["window"], r.summary["period"]) for r in results} == {(19, 21)}
    assert least <= sum(result.verdict == "optimal" for result in results) <= most


@pytest.mark.parametrize(("epsilon", "period"), [(0.9, 348), (0.3, 1014)])
def test_constant_steps_follow_theorem_6_3(epsilon, period):
    f = [[1000], [900], *([300 / i] for i in range(3, 9))]
    result = run(
        rewards=f, periods=2, settings={"algorithm": {"steps": "constant", "epsilon": epsilon}}
    )
    assert (result.summary["period"], owners(result)) == (period, ["1"])


def test_a_constant_step_can_be_given_outright():
    steps = {"steps": "constant", "alpha": 0.01, "period": 6}
    result = run(rewards=[[3.0], [1.0]], periods=1, settings={"algorithm": steps})
    assert result.weights[0, 0] == pytest.approx(5 * 0.01 * (3 - 2))

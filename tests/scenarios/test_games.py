import itertools

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from allocsim.scenarios import InputError, games, run
from allocsim.scenarios._insight.observing import weights_by_tick
from support import TABLE_1, connected_edges, plan_of

shapes = st.sampled_from([(2, 1), (3, 1), (2, 2), (3, 2), (2, 3)])
tied_games = arrays(float, shapes, elements=st.integers(0, 3), fill=st.nothing())


def utility(f, W, i):
    """Equation (3), term by term."""
    others = [j for j in range(len(f)) if j != i]
    return sum(
        f[i, q] * W[i, q] - max(f[j, q] * W[j, q] for j in others) * W[i, q]
        for q in range(f.shape[1])
    )


def best_deviation(f, W, i):
    rows = itertools.product((0, 1), repeat=f.shape[1])
    return max(utility(f, np.vstack([W[:i], row, W[i + 1 :]]), i) for row in rows)


def strategies(f, levels):
    return [np.reshape(cells, f.shape) for cells in itertools.product(levels, repeat=f.size)]


def is_nash(f, W):
    return all(best_deviation(f, W, i) <= utility(f, W, i) for i in range(len(f)))


def as_set(tables):
    return {tuple(np.ravel(table).astype(int)) for table in tables}


@settings(max_examples=25)
@given(tied_games)
def test_lemma_4_1_and_theorem_4_3_against_brute_force(f):
    every = strategies(f, (0, 1))
    equilibria = as_set(V for V in every if is_nash(f, V))
    partitions = [V for V in every if (V.sum(axis=0) == 1).all()]
    best = max((f * V).sum() for V in partitions)
    optimal = as_set(V for V in partitions if (f * V).sum() == best)
    assert as_set(games.equilibria(f)) == equilibria
    assert as_set(games.optimal_partitions(f)) == optimal <= equilibria


@settings(max_examples=25)
@given(tied_games.filter(lambda f: f.size <= 4 and np.ptp(f, axis=0).all()))
def test_lemma_4_2_against_brute_force(f):
    dominates, found = f == f.max(axis=0), []
    for W in strategies(f, (0, 0.5, 1)):
        by_lemma = (dominates & (W == 1)).any(axis=0).all() and not W[~dominates].any()
        assert games.is_equilibrium(f, W) == is_nash(f, W) == by_lemma
        found += [games.claims(W)] * bool(by_lemma)
    assert as_set(found) == as_set(games.equilibria(f))


@given(st.data(), tied_games)
def test_utilities_gains_and_best_responses(data, f):
    W = data.draw(arrays(float, f.shape, elements=st.sampled_from([0, 0.25, 0.5, 1])))
    V = games.claims(W)
    for i in range(len(f)):
        assert games.weight_utilities(f, W)[i] == utility(f, W, i)
        assert games.gains(f, W)[i] == best_deviation(f, W, i) - utility(f, W, i)
        responded = np.vstack([W[:i], games.best_response(f, W, i), W[i + 1 :]])
        assert utility(f, responded, i) == best_deviation(f, W, i)
        rivals = [[f[j, q] for j in range(len(f)) if j != i and V[j, q]] for q in range(f.shape[1])]
        H = sum(f[i, q] - max(rivals[q], default=0) for q in V[i].nonzero()[0])
        assert games.partition_utilities(f, V)[i] == H


def test_refusals():
    with pytest.raises(InputError, match="limit of 100,000"):
        games.equilibria(np.ones((9, 9)))
    with pytest.raises(InputError, match="one best agent"):
        games.step_bound([[1], [1]], 1)
    with pytest.raises(InputError, match="from 0 to 1"):
        games.gains([[1]], [[2]])


def untied(agents):
    return arrays(float, (agents, 2), elements=st.integers(1, 12), unique=True)


@given(st.integers(2, 4).flatmap(untied), st.floats(0.05, 2), st.integers(0, 99))
def test_pbrag_is_equation_8_and_keeps_theorem_5_3(f, gamma, seed):
    W = np.random.default_rng(seed).random(f.shape)
    bound = games.step_bound(f, gamma)
    algorithm = {"name": "pbrag", "gamma": gamma, "initial": W, "period": bound + 5}
    plan = plan_of(
        {"rewards.values": f, "network.graph": "complete", "algorithm": algorithm, "periods": 1}
    )
    weights = weights_by_tick(plan)[0][1:]
    for simulated in weights:
        np.testing.assert_array_equal(simulated, W)
        rivals = np.array([np.delete(f * W, i, axis=0).max(axis=0) for i in range(len(f))])
        W = np.clip(W + gamma * (f - rivals), 0, 1)
    assert (weights[bound:] == (f == f.max(axis=0))).all()


@settings(max_examples=15)
@given(st.data(), connected_edges(most=4), st.sampled_from([0.5, 0.9]))
def test_theorem_6_3(data, graph, epsilon):
    size, edges = graph
    f = data.draw(untied(size))
    algorithm = {"steps": "constant", "epsilon": epsilon, "initial": "random"}
    plan = plan_of(
        {"rewards.values": f, "network.edges": edges, "algorithm": algorithm, "periods": 3}
    )
    assume(plan.timing.period < 200)
    alpha, period = games.constant_steps(f, plan.topology.graph.diameter, epsilon, nu=0.1)
    assert (plan.timing.period, *plan.options[0]["steps"].of_period(0)[0] * np.ones(2)) == (
        period,
        *alpha,
    )
    late, dominates = weights_by_tick(plan)[0][-period:], f == f.max(axis=0)
    assert (late[:, dominates] == 1).all()
    assert late[:, ~dominates].max() <= epsilon


def test_a_step_beyond_theorem_6_3_breaks_its_bound():
    edges = [[2, 1], [3, 2], [1, 3]]
    algorithm = {"steps": "constant", "epsilon": 0.1, "scale": 10}
    plan = plan_of(
        {"rewards.values": [[10], [9], [1]], "network.edges": edges, "algorithm": algorithm}
    )
    assert weights_by_tick(plan)[0][-plan.timing.period :, 1:].max() > 0.1


@settings(max_examples=20)
@given(st.data(), connected_edges(most=4))
def test_theorem_6_4(data, graph):
    size, edges = graph
    f = data.draw(
        arrays(float, (size, 2), elements=st.integers(1, 4)).filter(
            lambda f: np.ptp(f, axis=0).all()
        )
    )
    algorithm = {"initial": "random", "alpha": "1/(k+1)^3", "beta": "k+1"}
    plan = plan_of(
        {"rewards.values": f, "network.edges": edges, "algorithm": algorithm, "periods": 15}
    )
    weights, simulation = weights_by_tick(plan)
    assert games.is_equilibrium(f, simulation.referee.weights)
    assert np.abs(weights[-plan.timing.period :] - simulation.referee.weights).max() < 0.01


def test_the_summary_says_who_could_gain():
    early = run("table-1", periods=2)
    gains = games.gains(TABLE_1, early.weights)
    expected = {"is_nash": False, "largest_gain": gains.max(), "agent": str(gains.argmax() + 1)}
    assert early.summary["equilibrium"] == expected
    assert run(rewards=[[5], [5], [1]]).summary["equilibrium"]["is_nash"]

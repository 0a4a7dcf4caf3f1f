"""The referee, and the algorithms that promise the optimum, against brute force in fractions."""

import itertools
import math
import re
from decimal import Decimal
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from allocsim.scenarios import run
from allocsim.scenarios._common.names import numbered
from allocsim.scenarios._common.problem import Problem
from allocsim.scenarios._judging.verdict import best_under_capacity, judge
from allocsim.scenarios._summary.equilibrium import gains_in_run
from support import CASES, owners

SCALES = [1e-150, 1e-75, 1e-20, 1, 1e13, 1e18, 1e75, 1e149]


@st.composite
def problems(draw):
    agents, tasks, are_costs = draw(st.integers(1, 4)), draw(st.integers(1, 4)), draw(st.booleans())
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    shape, scales = (agents, tasks), rng.choice(SCALES, draw(st.integers(1, 4)))
    digits = rng.integers(0, 8, shape) if draw(st.booleans()) else rng.uniform(0, 8, shape)
    f = digits * rng.choice(scales, shape) * (rng.choice([1, 1, -1], shape) if are_costs else 1)
    f[rng.random(shape) < draw(st.sampled_from([0, 0.3]))] = np.nan
    f[0, 0] = np.nan_to_num(f[0, 0])
    capacity = rng.integers(0, 3, agents)
    capacity[rng.integers(agents)] += 1
    return Problem(numbered(agents), numbered(tasks), f + 0.0, are_costs, capacity)


def exact_table(f):
    """Short decimals count as they are written, and other floats as they are."""
    given = [Decimal(repr(x)).normalize() for x in f[~np.isnan(f)].tolist() if x]
    is_short = all(max(y.adjusted() for y in given) - x.as_tuple().exponent < 13 for x in given)
    return [
        [None if math.isnan(x) else Fraction(repr(x) if is_short else x) for x in row]
        for row in f.tolist()
    ]


def allocations(problem):
    """Each one within the capacities, with a score of which more is better."""
    f = exact_table(problem.values)
    for holders in itertools.product(range(-1, len(f)), repeat=len(f[0])):
        values = [f[agent][task] for task, agent in enumerate(holders) if agent >= 0]
        if None not in values and all(
            holders.count(a) <= c for a, c in enumerate(problem.capacity)
        ):
            score = (len(values), -sum(values)) if problem.are_costs else (0, sum(values))
            yield np.arange(len(f))[:, None] == holders, score


@settings(max_examples=250)
@given(problems())
def test_the_referee_equals_brute_force(problem):
    every, live = list(allocations(problem)), np.ones(len(problem.agents), dtype=bool)
    every.sort(key=lambda allocation: allocation[1], reverse=True)
    best = every[0][1]
    for claims, score in every[:6] + every[-2:]:
        judgement = judge(problem, problem.values, claims, live)
        for told, truth in ((judgement.value, score), (judgement.optimum, best)):
            rounding = 1e-15 * np.nanmax(abs(problem.values)) * problem.are_costs
            assert told == pytest.approx(problem.sign * float(truth[1]), rel=1e-15, abs=rounding)
        is_idle = claims.sum() < min(problem.capacity.sum(), len(problem.tasks))
        if score < best:
            assert judgement.verdict == "suboptimal" or (is_idle and judgement.verdict == "invalid")
        elif problem.are_costs or not is_idle:
            assert (judgement.verdict, judgement.value) == ("optimal", judgement.optimum)


def test_a_large_table_of_mixed_scales_equals_an_exact_flow():
    rng = np.random.default_rng(0)
    f = rng.random((25, 40)) * rng.choice([1e-150, 1, 1e150], (25, 40), p=[0.03, 0.03, 0.94])
    whole, graph = [[int(Fraction(x) * 2**1074) for x in row] for row in f.tolist()], nx.DiGraph()
    for agent, task in np.ndindex(f.shape):
        graph.add_edge("source", agent, capacity=2)
        graph.add_edge(agent, f"t{task}", weight=whole[agent][task])
        graph.add_edge(f"t{task}", "sink", capacity=1)
    graph.add_node("source", demand=-40)
    graph.add_node("sink", demand=40)
    ideal = best_under_capacity(-f, np.full(25, 2), are_costs=True)
    assert sum(whole[a][q] for a, q in np.argwhere(ideal)) == nx.min_cost_flow_cost(graph)


@settings(max_examples=120)
@given(problems(), st.sampled_from(["hungarian", "auction"]))
def test_hungarian_and_auction_keep_their_promises_or_say_so_beforehand(problem, name):
    capacity = 1 if name == "hungarian" else problem.capacity
    rewards = {"values": problem.values, "costs": problem.are_costs, "capacity": capacity}
    result = run(algorithm=name, graph="complete", periods=1, settings={"rewards": rewards})
    if not re.search("may (not finish|miss|end up)", " ".join(result.summary["warnings"])):
        promised = 1e-6 * np.nanmax(abs(problem.values)) * 2 * (name == "auction")
        assert result.verdict == "optimal" or (
            result.verdict == "suboptimal" and abs(result.value - result.optimum) < promised
        )


def test_the_window_that_the_auction_asks_for_is_enough():
    rewards = {"values": [[1e150, 4e-150, 5e-150], [6, 2e-150, 9], [4, 2, 1]], "costs": True}
    inputs = {"algorithm": "auction", "graph": "complete", "periods": 1}
    scenario = {"rewards": rewards | {"capacity": 1}}
    (warning,) = run(settings=scenario, **inputs).summary["warnings"]
    window = int(re.search(r"algorithm.window = (\d+)", warning)[1])
    summary = run(settings=scenario | {"algorithm.window": window}, **inputs).summary
    assert (summary["verdict"], summary["warnings"]) == ("optimal", [])


@pytest.mark.parametrize(
    ("name", "verdict", "value", "optimum"),
    [
        ("bigm-costs", "optimal", 3, 3),
        ("auction-clamp", "optimal", 11, 11),
        ("tolerance", "suboptimal", 10000000000011, 10000000000018),
        ("auction-over-capacity", "optimal", 5, 5),
    ],
)
def test_runs_that_once_went_wrong(name, verdict, value, optimum):
    result = run(CASES / f"{name}.toml")
    assert (result.verdict, result.value, result.optimum) == (verdict, value, optimum)


def test_a_file_with_big_blocking_costs():
    limits = {"rewards.costs": True, "rewards.capacity": 1}
    result = run(rewards=CASES / "big-m.csv", algorithm="hungarian", periods=1, settings=limits)
    assert (result.verdict, result.value) == ("optimal", 8)


def test_short_decimals_tie_as_they_are_written():
    result = run(rewards=[[0.3, 0.2], [0.1, 0]], algorithm="cbba", settings={"rewards.capacity": 1})
    assert (result.verdict, result.value, result.optimum) == ("optimal", 0.3, 0.3)


def test_a_value_that_beats_the_optimum_is_never_a_verdict(monkeypatch):
    problem = Problem(("a", "b"), ("x", "y"), np.eye(2), capacity=np.ones(2, dtype=int))
    right = np.eye(2, dtype=bool)
    monkeypatch.setattr(
        "allocsim.scenarios._judging.verdict.best_under_capacity", lambda *_, **__: ~right
    )
    with pytest.raises(AssertionError, match="bug in allocsim"):
        judge(problem, problem.values, right, np.ones(2, dtype=bool))


def test_a_big_cost_does_not_hide_a_gain_from_deviating():
    problem = Problem(("a", "b", "c"), ("x",), np.array([[1], [3], [1e30]]), are_costs=True)
    weights = np.array([[0.0], [1], [0]])
    assert gains_in_run(problem, problem.values, weights, np.arange(3)).tolist() == [2, 0, 0]


@pytest.mark.parametrize("name", ["dpbrag", "dpbrag-async", "cbba", "auction"])
def test_negative_costs(name):
    values = [[-5, 2, -1], [-3, -4, ""], [1, 0, ""]]
    result = run(algorithm=name, settings={"rewards": {"values": values, "costs": True}})
    assert (result.verdict, result.value, owners(result)) == ("optimal", -10, ["1", "2", "1"])
    assert result.summary["equilibrium"]["is_nash"]


@pytest.mark.parametrize(
    ("values", "capacity"),
    [([["", 1e12, 0.4], [0.75, 1e12, ""], ["", 1e12, 0.79]], 2), ([[1e-9, ""], [3, 3]], 1)],
)
def test_the_auction_warns_of_values_below_its_increment(values, capacity):
    rewards = {"values": values, "capacity": capacity}
    summary = run(algorithm="auction", periods=1, settings={"rewards": rewards}).summary
    assert "may end up to" in summary["warnings"][-1]
    assert all("slots × increment short" in cause for cause in summary["causes"])

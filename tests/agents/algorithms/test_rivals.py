import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from allocsim.scenarios import InputError, run
from allocsim.scenarios._common.problem import Problem
from allocsim.scenarios._judging.verdict import judge
from support import TABLE_1, owners, real_file

networks = st.sampled_from(
    [
        {"graph": "complete"},
        {"graph": "ring"},
        {"graph": "line"},
        {"graph": "star", "delay": "uniform(0ms,20ms)", "loss": 0.1, "duplicate": 0.2},
    ]
)


@st.composite
def tables(draw, whole=False, gaps=False):
    rng = np.random.default_rng(draw(st.integers(0, 9999)))
    shape = draw(st.integers(1, 5)), draw(st.integers(1, 5))
    f = rng.integers(0, 6, shape).astype(float) if whole else rng.random(shape)
    if not whole and draw(st.booleans()):
        f = np.outer(f[:, 0], f[0])  # all agents want the same tasks: the slowest kind
    if gaps:
        f = np.where((rng.random(shape) < 0.3) & (np.arange(f.size).reshape(shape) > 0), np.nan, f)
    return f


def capacities(f):
    return st.lists(st.integers(0, 3), min_size=len(f), max_size=len(f)).filter(any)


def one_period(name, f, network, **rewards):
    algorithm = {"name": name, "send": "always" if "loss" in network else "on-change"}
    scenario = {"rewards": {"values": f, **rewards}, "network": network, "algorithm": algorithm}
    return run(periods=1, settings=scenario)


def brute_force(f, capacity, costs):
    """The best value; for costs, the least among the allocations that place most tasks."""
    outcomes = []
    for holders in itertools.product(range(-1, len(f)), repeat=f.shape[1]):
        values = [f[agent, task] for task, agent in enumerate(holders) if agent >= 0]
        if (
            all(holders.count(a) <= c for a, c in enumerate(capacity))
            and not np.isnan(values).any()
        ):
            outcomes.append((len(values), -sum(values)) if costs else (0, sum(values)))
    return abs(max(outcomes)[1])


@settings(max_examples=60)
@given(tables() | tables(whole=True), networks, st.booleans())
def test_hungarian_equals_scipy(f, network, costs):
    result = one_period("hungarian", f, network, costs=costs)
    assert result.verdict == "optimal"
    assert result.value == pytest.approx(
        f[linear_sum_assignment(f, maximize=not costs)].sum(), rel=1e-12
    )


@given(
    st.data(),
    tables(whole=True, gaps=True) | tables(whole=True),
    st.sampled_from(["auction", "hungarian"]),
)
def test_whole_numbers_and_gaps_against_brute_force(data, f, name):
    f = f[:4, :4]
    capacity = data.draw(capacities(f)) if name == "auction" else [1] * len(f)
    costs = data.draw(st.booleans())
    result = one_period(name, f, {"graph": "ring"}, capacity=capacity, costs=costs)
    assert (result.verdict, result.value) == ("optimal", brute_force(f, capacity, costs))


@settings(max_examples=30)
@given(st.data(), tables(), networks, st.sampled_from([0.3, 0.01]))
def test_the_auction_is_within_its_bound(data, f, network, increment):
    capacity = np.minimum(data.draw(capacities(f)), f.shape[1])
    scenario = {"rewards.capacity": capacity, "network": network, "algorithm.increment": increment}
    result = run(rewards=f, algorithm="auction", periods=1, settings=scenario)
    slots = np.repeat(f, capacity, axis=0)
    optimum = slots[linear_sum_assignment(slots, maximize=True)].sum()
    assert result.verdict in ("optimal", "suboptimal")
    assert optimum - len(slots) * increment <= result.value <= optimum + 1e-12
    assert ((result.weights == 1).sum(axis=1) <= capacity).all()


@pytest.mark.parametrize(
    ("name", "capacity", "value"),
    [
        (None, 2, 3.6060),
        ("openclip-11.csv", 4, 24.4359),
        ("openclip-11.csv", 1, 9.7248),
        ("gap1.txt", 3, 349),
    ],
)
def test_known_optima_under_capacity(name, capacity, value):
    rewards = real_file(f"rewards/{name}") if name else TABLE_1
    scenario = {"rewards.capacity": capacity, "algorithm.send": "on-change"}
    result = run(rewards=rewards, graph="star", algorithm="auction", periods=1, settings=scenario)
    assert (result.verdict, result.value) == ("optimal", pytest.approx(value, abs=1e-9))


def test_the_auction_solves_assign100_exactly():
    algorithm = {"name": "auction", "send": "on-change", "heartbeat": 500, "period": 1200}
    scenario = {"rewards.capacity": 1, "algorithm": algorithm}
    result = run(
        rewards=real_file("rewards/assign100.txt"), graph="star", periods=1, settings=scenario
    )
    assert (result.verdict, result.value) == ("optimal", 305)


@given(st.data(), tables() | tables(whole=True, gaps=True), networks)
def test_cbba_equals_the_sequential_greedy_answer(data, f, network):
    capacity = data.draw(capacities(f))
    greedy, room = [""] * f.shape[1], list(capacity)
    for _, agent, task in sorted((-f[p], *p) for p in np.ndindex(f.shape) if not np.isnan(f[p])):
        if room[agent] and not greedy[task]:
            greedy[task], room[agent] = str(agent + 1), room[agent] - 1
    assert owners(one_period("cbba", f, network, capacity=capacity)) == greedy


@pytest.mark.parametrize("name", ["hungarian", "auction", "cbba"])
def test_rivals_follow_estimates_crashes_and_changes(name):
    f = [[9, 1, 1], [1, 8, 1], [1, 1, 7], [6, 5, 4]]
    faults = [
        {"kind": "crash", "agent": 1, "at": "30ms"},
        {"kind": "reward", "agent": 2, "task": 3, "value": 50, "at": "70ms"},
    ]
    rewards = {"values": f, "capacity": 1, "estimate": "damped-cosine"}
    scenario = {"rewards": rewards, "network.graph": "complete", "fault": faults}
    result = run(algorithm=name, periods=40 if name == "cbba" else 4, settings=scenario)
    assert (result.verdict, owners(result)) == ("optimal", ["4", "3", "2"])


@pytest.mark.parametrize("name", ["auction", "cbba"])
def test_without_a_limit_rivals_solve_the_papers_problem(name):
    assert run("table-1", algorithm=name, periods=1).value == pytest.approx(3.6276)


def test_a_greedy_shortfall_is_named():
    result = run(rewards=[[10, 9], [9, 1]], algorithm="cbba", settings={"rewards.capacity": 1})
    assert (result.verdict, result.value, result.optimum) == ("suboptimal", 11, 18)
    assert "cbba is greedy" in result.summary["causes"][0]


@pytest.mark.parametrize(
    ("claims", "verdict"),
    [
        ([[1, 0, 0], [0, 1, 0]], "optimal"),
        ([[1, 0, 0], [0, 0, 1]], "suboptimal"),
        ([[1, 0, 0], [0, 0, 0]], "invalid"),
        ([[1, 1, 0], [0, 0, 0]], "invalid"),
        ([[1, 0, 0], [1, 0, 0]], "invalid"),
    ],
)
def test_verdicts_with_fewer_slots_than_tasks(claims, verdict):
    f = np.array([[5.0, 4, 1], [5, 5, 1]])
    problem = Problem(("a", "b"), ("x", "y", "z"), f, capacity=np.array([1, 1]))
    assert judge(problem, f, np.array(claims, bool), np.ones(2, bool)).verdict == verdict


@pytest.mark.parametrize(
    ("name", "capacity", "message"),
    [
        ("dpbrag", 2, 'dpbrag cannot work to this limit; "auction" and "cbba" can'),
        ("dpbrag-async", 1, '"hungarian", "auction" and "cbba" can'),
        ("hungarian", {"1": 2}, "hungarian cannot"),
        ("auction", [1, 2], "2 numbers for 4 agents"),
        ("auction", 1.5, "whole number"),
        ("pbrag", 8, 'needs a complete graph.*"3" does not hear "1"'),
    ],
)
def test_refusals(name, capacity, message):
    with pytest.raises(InputError, match=message):
        run("table-1", algorithm=name, settings={"rewards.capacity": capacity})


@pytest.mark.parametrize("name", ["hungarian", "auction", "cbba"])
def test_one_rich_task_may_beat_two_poor_ones(name):
    result = one_period(name, [[100, 1], [1, None]], {}, capacity=1)
    assert (result.verdict, result.value) == ("optimal", 100)


def test_a_huge_cost_does_not_blur_the_auction():
    f = [[1e9, 1.5, 2.5], [1.1, 1e9, 3.2], [2.2, 4.1, 1e9]]
    assert one_period("auction", f, {}, capacity=1, costs=True).value == pytest.approx(6.9)

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis.extra.numpy import arrays
from hypothesis.strategies import integers

from allocsim.scenarios import run
from allocsim.scenarios._common.problem import Problem
from allocsim.scenarios._judging.verdict import judge
from support import TABLE_1, owners


@settings(max_examples=300)
@given(arrays(float, (3, 2), elements=integers(0, 2)), arrays(bool, (3, 2)))
def test_verdicts_equal_their_definitions_by_brute_force(f, claims):
    optimum = max(f[pair, (0, 1)].sum() for pair in itertools.product(range(3), repeat=2))
    value = sum(max(f[claims[:, q], q], default=0) for q in range(2))
    if (claims.sum(axis=0) == 1).all():
        expected = "optimal" if value == optimum else "suboptimal"
    elif claims.any(axis=0).all() and (f == f.max(axis=0))[claims].all():
        expected = "tied"
    else:
        expected = "invalid"
    judgement = judge(Problem(("a", "b", "c"), ("x", "y"), f), f, claims, np.ones(3, bool))
    assert (judgement.verdict, judgement.value, judgement.optimum) == (expected, value, optimum)


def test_tied_best_agents_share_the_task():
    result = run(rewards=[[5, 1], [5, 2], [1, 3]])
    assert (result.verdict, owners(result), result.value) == ("tied", ["1+2", "3"], 8)
    (cause,) = result.summary["causes"]
    assert 'Task "1" is claimed more than once: agents "1" and "2" tie' in cause
    assert "dpbrag-async" in cause


def test_a_task_with_all_agents_equal_is_claimed_by_nobody():
    result = run(rewards=[[4, 1], [4, 2]])
    assert (result.verdict, owners(result)) == ("invalid", ["", "2"])
    (cause,) = result.summary["causes"]
    assert 'Task "1" is claimed by nobody: all agents have the same reward' in cause
    assert "dpbrag-async" in cause


def test_too_few_periods_are_told_from_too_short_a_period():
    (cause,) = run("table-1", periods=3).summary["causes"]
    assert 'Task "5" is claimed by nobody: the steps are still too small' in cause
    with pytest.warns(UserWarning, match="period of 3 ticks is too short .* needs 9"):
        short = run("table-1", settings={"algorithm.period": 3})
    assert short.summary["period"] == 3
    assert "period of 3 ticks was too short" in short.summary["causes"][0]


def test_rewards_as_r_and_phi():
    r = np.arange(1.0, 9.0)
    result = run(settings={"rewards": {"r": r, "phi": TABLE_1 / r}})
    np.testing.assert_allclose(result.rewards, TABLE_1)
    assert result.value == pytest.approx(3.6276)

import numpy as np
import pytest

from allocsim.scenarios._runs.execution import execute
from benchmark.cases import plan_for, plan_of
from benchmark.radio import RADIO, team
from benchmark.simpy_model import run_simpy


@pytest.mark.parametrize("is_tuned", [False, True])
def test_the_simpy_model_does_the_same_work(is_tuned):
    plan = plan_for(12, 5, 2, {"network.delay": "none"})
    weights = execute(plan).weights
    assert weights.any()
    np.testing.assert_array_equal(run_simpy(plan, longest_delay=0, is_tuned=is_tuned), weights)


@pytest.mark.parametrize("is_moving", [False, True])
def test_the_radio_is_timed_on_a_busy_channel_that_is_not_jammed(tmp_path, is_moving):
    settings = team(200, tmp_path, is_moving=is_moving) | RADIO | {"periods": 1}
    messages = execute(plan_of(settings | {"algorithm.period": 10})).summary["messages"]
    assert 7 < messages["sent"] / (200 * 10) < 11
    assert 0.5 < messages["delivered"] / messages["sent"] < 0.9

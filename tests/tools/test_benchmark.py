import numpy as np
import pytest

from allocsim.scenarios._runs.execution import execute
from allocsim.tools._benchmark.cases import plan_for
from allocsim.tools._benchmark.simpy_model import run_simpy


@pytest.mark.parametrize("is_tuned", [False, True])
def test_the_simpy_model_does_the_same_work(is_tuned):
    plan = plan_for(12, 5, 2, {"network.delay": "none"})
    weights = execute(plan).weights
    assert weights.any()
    np.testing.assert_array_equal(run_simpy(plan, longest_delay=0, is_tuned=is_tuned), weights)

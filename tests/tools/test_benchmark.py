import numpy as np

from allocsim.scenarios._runs.execution import execute
from allocsim.tools._benchmark.cases import plan_for
from allocsim.tools._benchmark.simpy_model import run_simpy


def test_the_simpy_model_does_the_same_work():
    plan = plan_for(12, 5, 2, {"network.delay": "none"})
    weights = execute(plan).weights
    assert weights.any()
    np.testing.assert_array_equal(run_simpy(plan, longest_delay=0), weights)

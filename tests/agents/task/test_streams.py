import numpy as np
import pytest
from scipy import stats

from allocsim.agents._task.streams import DampedCosine, NoisyMean


def test_the_damped_cosine_starts_uniformly_between_f_and_2f_and_converges():
    stream = DampedCosine(np.full(2000, 5.0), np.random.default_rng(0))
    assert stats.kstest(stream.estimate(0), stats.uniform(5, 5).cdf).pvalue > 0.01
    # The mean of a·cos(b)·exp(−c) over the paper's ranges.
    assert stream.estimate(1).mean() - 5 == pytest.approx(
        2.5 * np.sin(10) / 10 * (1 - 1 / np.e), abs=0.1
    )
    assert stream.estimate(10**6) == pytest.approx(5.0)


def test_the_error_of_a_noisy_mean_falls_with_the_root_of_time():
    stream = NoisyMean(np.full(2000, 10.0), np.random.default_rng(0), noise=0.2)
    errors = [stream.estimate(t) - 10 for t in range(100)]
    assert (errors[0].std(), errors[99].std()) == pytest.approx((2, 0.2), rel=0.05)
    stream.forget()
    assert stream.estimate(100).std() == pytest.approx(2, rel=0.05)

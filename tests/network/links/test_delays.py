import numpy as np
import pytest
from scipy import stats

from allocsim.network._links.delays import parse_delay
from allocsim.network._links.link import Link, LinkModel

DISTRIBUTIONS = {
    "uniform(5ms,40ms)": stats.uniform(5_000, 35_000),
    "exponential(10ms)": stats.expon(scale=10_000),
    "normal(50ms,8ms)": stats.norm(50_000, 8_000),
    "lognormal(20ms,0.5)": stats.lognorm(0.5, scale=20_000),
    "pareto(5ms,2.5)": stats.pareto(2.5, scale=5_000),
}


@pytest.mark.parametrize("spec", DISTRIBUTIONS)
def test_delays_on_a_link_follow_their_distribution(spec):
    posted = []
    link = Link("a", "b", posted, LinkModel(parse_delay(spec)), seed=1, least_delay=1)
    for number in range(5000):
        link.carry(0, next(link.delays), number, b"")
    assert stats.kstest([arrival for arrival, *_ in posted], DISTRIBUTIONS[spec].cdf).pvalue > 0.01


@pytest.mark.parametrize("spec", DISTRIBUTIONS)
def test_cumulative_chances_equal_scipys(spec):
    times = [0, 4_000, 10_000, 30_000, 55_000, 200_000]
    ours = [parse_delay(spec).chance_within(time) for time in times]
    assert ours == pytest.approx(DISTRIBUTIONS[spec].cdf(times))


@pytest.mark.parametrize("spec", ["normal(1ms,50ms)", "pareto(1s,0.001)", "lognormal(1s,500)"])
def test_extreme_draws_stay_in_range(spec):
    delays = parse_delay(spec).draw(np.random.default_rng(0), 2000)
    assert 0 <= delays.min() <= delays.max() <= 10**15


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("uniform(0,30)", "no unit"),
        ("uniform(30ms,0ms)", "smaller duration first"),
        ("uniform(3ms)", "number of arguments"),
        ("gauss(1ms,1ms)", "not a delay"),
        ("pareto(1ms,2ms)", "no unit"),
    ],
)
def test_bad_delays(spec, cause):
    with pytest.raises(ValueError, match=cause):
        parse_delay(spec)

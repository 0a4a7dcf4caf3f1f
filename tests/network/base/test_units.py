import pytest
from hypothesis import given
from hypothesis import strategies as st

from allocsim.network._base.units import format_duration, parse_duration, parse_rate


@pytest.mark.parametrize(
    ("text", "microseconds"),
    [("20ms", 20_000), (" 1.5 s", 1_500_000), ("7µs", 7), ("2min", 120_000_000), ("1e-3s", 1000)],
)
def test_durations(text, microseconds):
    assert parse_duration(text) == microseconds


@pytest.mark.parametrize(
    ("text", "cause"),
    [("20", "no unit"), ("2m", "unknown unit"), ("-1s", "between 0"), ("0.1us", "below 1us")],
)
def test_bad_durations(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_duration(text)


@given(st.integers(0, 10**15))
def test_formatting_loses_nothing(time):
    assert parse_duration(format_duration(time)) == time


def test_rates_tell_bits_from_bytes():
    assert [parse_rate(text) for text in ("8kbit/s", "1kB/s", "8Mbps")] == [1e3, 1e3, 1e6]
    with pytest.raises(ValueError, match="not a data rate"):
        parse_rate("1000")

import pytest

from allocsim.scenarios import InputError
from allocsim.scenarios._common.wording import byte_size, milliseconds
from allocsim.tools import compare, hunt, sweep, tune
from allocsim.tools._experiments.study import _percentage, with_margin


def test_a_run_that_stops_at_the_optimum_asks_for_no_more_periods(cli):
    assert "ended there, at the optimum" in cli("run", "table-1", "--set", "stop=optimal").out


@pytest.mark.parametrize("command", ["sweep", "compare"])
@pytest.mark.parametrize(
    "flags",
    [
        ("--periods", 2, "--vary", "duration=100ms,1s"),
        ("--set", "duration=1s", "--vary", "periods=1,2"),
    ],
)
def test_a_length_is_not_both_given_and_varied(cli, command, flags):
    outcome = cli(command, "table-1", *flags)
    assert (outcome.status, "cannot stand beside --" in outcome.err) == (2, True)


def test_a_flag_that_is_varied_too_is_named(cli):
    flags = ("--periods", 3, "--vary", "periods=1", "--seeds", 1, "--workers", 1)
    assert "--periods is not used" in cli("sweep", "table-1", *flags).err


def test_none_means_no_requirement_and_no_column():
    assert len(sweep("table-1", require=None, plot=None, periods=1, seeds=1, workers=1)) == 1


@pytest.mark.parametrize(
    ("function", "name", "value"),
    [
        *((each, "require", [5]) for each in (sweep, tune, hunt)),
        (sweep, "plot", 5),
        (sweep, "vary", ["network.loss"]),
        (compare, "algorithms", [5]),
        (tune, "share", None),
    ],
)
def test_an_argument_of_the_wrong_type_is_named(function, name, value):
    with pytest.raises(InputError, match=f"^{name}: "):
        function(**{name: value})


@pytest.mark.parametrize(
    ("mean", "margin", "shown", "text"),
    [
        (-0.12345, 0.1796, _percentage, "-12% ± 18%"),
        (123.46, 17.9, milliseconds, "+123 ms ± 18 ms"),
        (52_345, 17_900, byte_size, "+52 kB ± 18 kB"),
        (0.001, 0.2, _percentage, "0% ± 20%"),
        (0.1, 1e-17, _percentage, "+10%"),
    ],
)
def test_a_mean_is_no_more_precise_than_its_margin(mean, margin, shown, text):
    assert with_margin(mean, margin, shown, plus="+") == text


def test_hunt_tells_a_broken_requirement_from_a_failure_to_recover(cli):
    flags = ("--algorithm", "dpbrag-async", "--delay", "30ms", "--periods", 4, "--workers", 1)
    outcome = cli("hunt", "table-1", *flags, "--require", "over_time.shared_ms<=100")
    assert "broke a requirement. It shrinks" in outcome.out

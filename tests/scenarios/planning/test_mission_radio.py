"""The advice for a mission's crowded radio, which is checked by following it."""

import json
import re
import warnings
from pathlib import Path

import pytest

from allocsim.scenarios import run
from support import CASES

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RUSH = {
    "mission.agents": [{"name": name, "x": 50, "y": 50} for name in "abcd"],
    "mission.tasks": {"count": 14, "service": 6},
    "mission.speed": 3,
    "mission.budget": 50,
    "mission.reference_iterations": 0,
    "network.radio.preset": "lora",
    "tick": "100ms",
}


OWN = """
from pathlib import Path

from allocsim.agents import Algorithm


class Idle(Algorithm):
    def reset(self, epoch, z):
        Path("was-run").touch()

    def step(self, z, inbox):
        return "x" * 200
"""


def flags_of(settings):
    return [f"--set={key}={as_toml(value)}" for key, value in settings.items()]


def checked(cli, settings, *flags):
    """Return the advice of `check`, and its warning of the load."""
    facts = json.loads(cli("check", "--json", *flags_of(settings), *flags).out)
    return facts["radio"]["advice"], "".join(w for w in facts["warnings"] if "overloaded" in w)


def as_toml(value):
    return re.sub(r'"(\w+)":', r"\1 =", json.dumps(value))


def numbers_after(words, text):
    return [float(number) for number in re.findall(rf"{words} (\d+)", text)]


def test_the_advice_for_the_survey_does_as_well_as_the_best_known_setting(cli):
    survey, own = CASES / "missions/survey/survey.toml", {"algorithm.name": "dpbrag-async"}
    own["mission.reference_iterations"] = 0
    flags = [f"--set={key}={value}" for key, value in own.items()]
    advice = json.loads(cli("check", str(survey), "--json", *flags).out)["radio"]["advice"]
    by_hand = run(survey, settings=own | {"tick": "10s", "algorithm.period": 5}).value
    assert min(run(survey, settings=own | each).value for each in advice) >= max(39, by_hand)


def test_the_advice_earns_what_it_says_and_ends_the_warning(cli):
    settings = RUSH | {"algorithm.name": "cbba", "periods": 30}
    settings |= {"algorithm.period": 20, "algorithm.window": 10}
    advice, warning = checked(cli, settings)
    with pytest.warns(UserWarning, match="That is untried"):
        as_it_is = run(settings=settings).value
    (said,), (silent,) = numbers_after("mission earned", warning), numbers_after(", and", warning)
    assert said == as_it_is
    assert advice
    for each, earned in zip(advice, numbers_after("which earned", warning), strict=True):
        with warnings.catch_warnings(action="error"):
            after = run(settings=settings | each)
        assert after.value == earned > max(as_it_is, silent)
        period_ms = after.summary["periods"][0]["time_ms"]
        assert 60_000 <= each["periods"] * period_ms < 60_000 + period_ms
        assert each["algorithm.window"] == "auto"


def test_no_setting_is_advised_if_the_mission_reaches_its_bound(cli):
    easy = RUSH | {"mission.tasks": 2, "mission.budget": 300}
    del easy["tick"]
    advice, warning = checked(cli, easy)
    assert advice == []
    assert "No lighter setting can help" in warning


def test_your_own_algorithm_is_not_run_for_advice(cli):
    Path("own.py").write_text(OWN)
    settings = RUSH | {"duration": "5s", "tick": "20ms"}
    _, warning = checked(cli, settings, "--algorithm", "own.py:Idle")
    assert 'algorithm.period = "auto". That is untried' in warning
    assert not Path("was-run").exists()


def test_the_command_run_gives_the_advice_that_check_does(cli):
    settings = RUSH | {"algorithm.name": "cbba"}
    _, warning = checked(cli, settings)
    assert "In trials" in warning
    assert warning in json.loads(cli("run", "--json", *flags_of(settings)).out)["warnings"]

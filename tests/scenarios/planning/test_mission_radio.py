"""The advice for a mission's crowded radio, which is checked by following it."""

import json
import re
import warnings

import pytest

from allocsim.agents import Algorithm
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


class Idle(Algorithm):
    def reset(self, epoch, z):
        pass

    def step(self, z, inbox):
        return "x" * 200


def checked(cli, settings):
    """Return the advice of `check`, and its warning of the load."""
    flags = [f"--set={key}={as_toml(value)}" for key, value in settings.items()]
    facts = json.loads(cli("check", "--json", *flags).out)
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
    with pytest.warns(UserWarning, match="In trials"):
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


def test_your_own_algorithm_is_not_run_for_advice():
    with pytest.warns(UserWarning, match='algorithm.period = "auto". That is untried'):
        run(settings=RUSH | {"duration": "5s", "tick": "20ms"}, algorithm=Idle)

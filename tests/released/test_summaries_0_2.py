"""Missions, radios, selfish agents and runs with no periods give what release 0.2.0 gave."""

import tomllib

import pytest
from records import (
    RELEASE,
    assert_as_recorded,
    compact_logs,
    compact_summary,
    copy_inputs,
    rounds_as_recorded,
)

from allocsim.scenarios import run

SCENARIOS = tomllib.loads((RELEASE / "scenarios.toml").read_text())


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_summary_is_as_released(name):
    copy_inputs()
    settings = dict(SCENARIOS[name])
    bundled = settings.pop("bundled", None)
    if settings.pop("logs", False):
        result = run(bundled, settings=settings, out="out", log_level="debug")
        found = compact_summary(result.summary) | {"logs": compact_logs("out")}
    else:
        found = compact_summary(run(bundled, settings=settings).summary)
    is_exact = "mission" not in found or rounds_as_recorded()
    assert_as_recorded("summaries.jsonl", name, found, is_exact=is_exact)

"""One run, as a worker does it: whatever happens, the answer is a row."""

from typing import Any

from allocsim.scenarios._execution import execute
from allocsim.scenarios._plan import make_plan
from allocsim.scenarios._scenario import Override, Scenario

Row = dict[str, Any]

FIGURES = (
    *("verdict", "digest", "value", "optimum", "period", "window", "settled_period", "settled_ms"),
    *("sent", "delivered", "lost", "stale", "bytes", "error"),
)


def outcome_of(scenario: Scenario) -> Row:
    try:
        summary = execute(make_plan(scenario)).summary
    except Exception as error:
        return failed(f"{type(error).__name__}: {error}")
    figures = summary | summary["messages"] | {"settled_ms": summary["settled"]["time_ms"]}
    return {key: figures.get(key, "") for key in FIGURES}


def failed(reason: str) -> Row:
    return dict.fromkeys(FIGURES, "") | {"verdict": "error", "error": reason}


def with_settings(scenario: Scenario, origin: str, settings: dict[str, object]) -> Scenario:
    return scenario.overridden(Override.of(key, value, origin) for key, value in settings.items())

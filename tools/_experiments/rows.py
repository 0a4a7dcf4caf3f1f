"""One run as a worker does it: whatever happens, the answer is a row."""

from pathlib import Path

from allocsim.scenarios._common import InputError
from allocsim.scenarios._judging import Record
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._planning import make_plan
from allocsim.scenarios._runs import execute
from allocsim.scenarios._summary import Summary

MOST_RUNS = 10_000_000
FIGURES: dict[str, type] = {
    "verdict": str,
    "digest": str,
    "value": float,
    "optimum": float,
    "period": int,
    "window": int,
    "settled_period": int,
    "settled_ms": float,
    "sent": int,
    "delivered": int,
    "lost": int,
    "stale": int,
    "bytes": int,
    "error": str,
}


class Rows(list[Record]):
    """A list of dicts, which `pandas.DataFrame` takes. What they amount to is in its attributes."""

    folder: Path | None = None


def row_of(scenario: Scenario) -> Record:
    try:
        return figures_of(execute(make_plan(scenario)).summary)
    except Exception as error:
        return failed(f"{type(error).__name__}: {error}")


def figures_of(summary: Summary) -> Record:
    figures = summary | summary["messages"] | {"settled_ms": summary["settled"]["time_ms"]}
    return {key: figures.get(key) for key in FIGURES}


def failed(reason: str) -> Record:
    return dict.fromkeys(FIGURES) | {"verdict": "error", "error": reason}


def check_runs(count: int, what: str) -> None:
    if count > MOST_RUNS:
        raise InputError(f"{count:,} {what} are over the limit of {MOST_RUNS:,}; use fewer")

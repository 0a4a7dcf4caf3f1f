"""Summaries and log lines in words, for the terminal and the report."""

from typing import Any

from allocsim.network._base import STAMP, Event
from allocsim.scenarios._runs import view_of


def task_to_explain(summary: dict[str, Any]) -> str:
    return view_of(summary).task_to_explain()


def describe_event(event: Event) -> str:
    return " ".join(f"{key}={_brief(value)}" for key, value in event.items() if key not in STAMP)


def _brief(value: Any) -> str:
    if isinstance(value, list):
        return f"[{' '.join(map(_brief, value))}]"
    if isinstance(value, str):
        return f'"{value}"' if " " in value or not value else value
    return f"{value:.6g}" if isinstance(value, float) else "none" if value is None else str(value)

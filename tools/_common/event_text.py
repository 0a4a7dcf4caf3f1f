"""Log lines in words, for the terminal and the report."""

from typing import Any

from allocsim.network._base import STAMP, Event


def describe_event(event: Event) -> str:
    """Word a log line's own keys as key=value, leaving out those that every line has."""
    return " ".join(f"{key}={_brief(value)}" for key, value in event.items() if key not in STAMP)


def _brief(value: Any) -> str:
    if isinstance(value, list):
        return f"[{' '.join(map(_brief, value))}]"
    if isinstance(value, str):
        return f'"{value}"' if " " in value or not value else value
    if isinstance(value, float):
        return f"{value:.6g}"
    return "none" if value is None else str(value)

"""Values as text: settings, names and requirements as they are typed, and log lines as shown."""

import re
import tomllib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from allocsim.network._base import STAMP, Event
from allocsim.scenarios._common import InputError, clean_name, index_of, nearest, printable, quote
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._runs import number_keys
from allocsim.scenarios._summary import Summary


def parse_value(text: str) -> object:
    """Read a TOML value such as 40, true or [1, 2]. Other text, such as 20ms, stays text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return float(text) if re.fullmatch(r"-?\.\d+", text) else text  # TOML has no ".5"


def split_assignment(flag: str, text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key.strip() and equals):
        raise InputError(f"{flag} {quote(text)}: write KEY=VALUE, such as network.loss=0.1")
    return key.strip(), value.strip()


def find_name(flag: str, name: str, names: Sequence[str], noun: str) -> int:
    """Return the place of a name that a flag gives, as it is written or as it is printed."""
    shown = [printable(each) for each in names]
    if name in shown and name not in names:
        return shown.index(name)
    try:
        return index_of(clean_name(name), names, noun)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def describe_event(event: Event) -> str:
    """Word a log line's own keys as key=value, leaving out those that every line has."""
    return " ".join(f"{key}={_brief(value)}" for key, value in event.items() if key not in STAMP)


def _brief(value: object) -> str:
    if isinstance(value, list):
        return f"[{' '.join(map(_brief, value))}]"
    if isinstance(value, str):
        return f'"{value}"' if " " in value or not value else value
    if isinstance(value, float):
        return f"{value:.6g}"
    return "none" if value is None else str(value)


@dataclass(frozen=True)
class _Requirement:
    """A bound on a number of a summary, such as over_time.shared_ms<=500."""

    key: str
    sign: str
    bound: float

    @classmethod
    def parse(cls, text: str) -> "_Requirement":
        number = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
        match = re.fullmatch(rf"\s*(\S.*?)\s*(<=|>=)\s*({number})\s*", text)
        if not match:
            form = "write KEY<=NUMBER or KEY>=NUMBER, in quotes and with no unit"
            raise InputError(f'--require {quote(text)}: {form}, such as "over_time.shared_ms<=500"')
        return cls(re.sub(r"\[(\d+)\]", r".\1", match[1]), match[2], float(match[3]))

    def __str__(self) -> str:
        return f"{self.key}{self.sign}{self.bound:.15g}"

    def failure(self, summary: Summary) -> str | None:
        """Tell how a summary breaks the bound, or return None if it keeps it."""
        value = _number_at(summary, self.key)
        if value is None:  # such as the time of a recovery that never came
            return f"{self} fails: it is null"
        holds = value <= self.bound if self.sign == "<=" else value >= self.bound
        return None if holds else f"{self} fails: it is {value:.10g}"


class Requirements(tuple[_Requirement, ...]):
    @classmethod
    def parse(cls, texts: Iterable[str] | None) -> "Requirements":
        return cls(map(_Requirement.parse, texts or ()))

    def check(self, plan: Plan, *, is_live: bool = False) -> None:
        """Refuse a requirement on a number that this plan's summary will not have."""
        keys = number_keys(plan, is_live=is_live) if self else []
        for key in (requirement.key for requirement in self):
            if key not in keys:
                advice = nearest(key, keys)
                raise InputError(f"--require: the summary has no number {quote(key)}; {advice}")

    def unmet(self, summary: Summary) -> list[str]:
        """Return a sentence for each requirement that a run fails."""
        return list(filter(None, (requirement.failure(summary) for requirement in self)))


def _number_at(part: Any, key: str) -> float | None:
    """Return the number at a dotted key, in which a name may hold dots itself."""
    if part is None or not key:
        return None if part is None else float(part)
    pairs = part.items() if isinstance(part, dict) else enumerate(part)
    members = {str(name): member for name, member in pairs}
    names = [name for name in members if f"{key}.".startswith(f"{name}.")]
    if not names:
        return 0.0  # a reason for which nothing was lost
    name = max(names, key=len)
    return _number_at(members[name], key[len(name) + 1 :])

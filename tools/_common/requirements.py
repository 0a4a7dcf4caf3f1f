"""Bounds on the numbers of a summary, such as over_time.shared_ms<=500."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from allocsim.scenarios._common import InputError, nearest, quote
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._runs import number_keys
from allocsim.scenarios._summary import Summary


@dataclass(frozen=True)
class Requirement:
    key: str
    sign: str
    bound: float

    @classmethod
    def parse(cls, text: str) -> "Requirement":
        match = re.fullmatch(
            r"\s*(\S.*?)\s*(<=|>=)\s*([-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?)\s*", text
        )
        if not match:
            raise InputError(
                f"--require {quote(text)}: write KEY<=NUMBER or KEY>=NUMBER, in quotes and with no "
                'unit, such as "over_time.shared_ms<=500"'
            )
        return cls(re.sub(r"\[(\d+)\]", r".\1", match[1]), match[2], float(match[3]))

    def __str__(self) -> str:
        return f"{self.key}{self.sign}{self.bound:.15g}"

    def failure(self, summary: Summary) -> str | None:
        """A number that is null, such as the time of a recovery that never came, meets no bound."""
        value = _number_at(summary, self.key)
        if value is not None and (
            value <= self.bound if self.sign == "<=" else value >= self.bound
        ):
            return None
        return f"{self} fails: it is {'null' if value is None else f'{value:.10g}'}"


def check_requirements(
    requirements: Sequence[Requirement], plan: Plan, *, is_live: bool = False
) -> None:
    keys = number_keys(plan, is_live=is_live) if requirements else []
    for requirement in requirements:
        if requirement.key not in keys:
            raise InputError(
                f"--require: the summary has no number {quote(requirement.key)}; "
                f"{nearest(requirement.key, keys)}"
            )


def _number_at(part: Any, key: str) -> float | None:
    """A name within the key may hold dots itself."""
    if part is None or not key:
        return None if part is None else float(part)
    members = {
        str(at): each for at, each in (part.items() if isinstance(part, dict) else enumerate(part))
    }
    names = [name for name in members if f"{key}.".startswith(f"{name}.")]
    if not names:
        return 0.0  # a reason for which nothing was lost
    name = max(names, key=len)
    return _number_at(members[name], key[len(name) + 1 :])

"""What a saved summary must hold before any of it is trusted. Later releases only add keys."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from allocsim.scenarios._loading import dotted


class _Part(BaseModel):
    model_config = ConfigDict(strict=True)


class _Opening(_Part):
    finished: bool
    algorithm: str
    seed: int
    agents: int
    tasks: int
    diameter: int
    period: int
    window: int
    costs: bool
    capacity: list[int] | None
    warnings: list[str]
    agent_names: list[str]
    task_names: list[str]
    log_level: str
    versions: dict[str, str]
    files: dict[str, str | None]
    automatic: list[str] = Field(default_factory=list)


class _Moment(_Part):
    period: int
    time_ms: float
    sent: int
    bytes: int


class _Settled(_Moment):
    agreed_ms: float


class _Judged(_Part):
    verdict: str
    value: float
    optimum: float


class _Period(_Moment, _Judged):
    unclaimed: list[str]
    shared: list[str]


class _Group(_Judged):
    agents: list[str]


class _Equilibrium(_Part):
    is_nash: bool
    largest_gain: float
    agent: str | None


class _Messages(_Part):
    sent: int
    duplicated: int
    delivered: int
    lost: int
    lost_by_reason: dict[str, int]
    in_flight: int
    stale: int
    bytes: int


class _Fault(_Part):
    kind: str
    at_ms: float
    until_ms: float | None
    recovery_ms: float | None


class _Finished(_Opening, _Judged):
    causes: list[str]
    allocation: dict[str, list[str]]
    impossible_tasks: list[str]
    agents_down: list[str]
    parts: list[_Group]
    settled_period: int
    settled: _Settled
    optimal_since: _Moment | None
    equilibrium: _Equilibrium
    messages: _Messages
    faults: list[_Fault]
    digest: str
    periods: list[_Period] = Field(min_length=1)

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        if (self.agents, self.tasks) != (len(self.agent_names), len(self.task_names)):
            raise ValueError("the counts of agents and tasks do not fit their names")
        if list(self.allocation) != self.task_names:
            raise ValueError("the allocation does not list the tasks")
        return self


def damage_in(summary: dict[str, Any]) -> str | None:
    try:
        (_Finished if summary.get("finished") else _Opening).model_validate(summary)
    except ValidationError as error:
        first = error.errors()[0]
        problem = "is missing" if first["type"] == "missing" else f"is wrong: {first['msg']}"
        return f"{dotted(first['loc']) or 'its content'} {problem}"
    return None

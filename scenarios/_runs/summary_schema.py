"""What a saved summary must hold before any of it is trusted. Later releases only add keys."""

from collections.abc import Iterator
from typing import Any, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from allocsim.network._links import DROP_REASONS
from allocsim.scenarios._loading import dotted
from allocsim.scenarios._planning import Plan


class _Part(BaseModel):
    model_config = ConfigDict(strict=True)


class _Opening(_Part):
    finished: bool
    algorithm: str
    seed: int
    agents: int
    tasks: int
    diameter: int
    period: int | None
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


class _OverTime(_Part):
    optimal_share: float
    shared_ms: float
    unclaimed_ms: float


class _Payoff(_Part):
    reward: float
    price: float | None


class _Radio(_Part):
    busiest_agent: str
    busiest_share: float
    channel_share: float
    estimated_load: float
    packets: int
    lost_by_reason: dict[str, int]


class _Reference(_Part):
    value: float
    kind: str


class _Mission(_Part):
    executed: bool
    routes: dict[str, list[str]]
    value: float
    reference: _Reference
    done: int
    missed: int
    wasted_visits: int
    makespan_s: float
    distance: float
    longest_distance: float
    most_messages: int


class _Live(_Part):
    processes: int
    late_share: float
    median_agreed_ms: float | None
    rejected: dict[str, int]


class _Finished(_Opening, _Judged):
    causes: list[str]
    allocation: dict[str, list[str]]
    impossible_tasks: list[str]
    agents_down: list[str]
    parts: list[_Group]
    settled_period: int
    settled: _Settled
    optimal_since: _Moment | None
    equilibrium: _Equilibrium | None
    mission: _Mission | None = None
    messages: _Messages
    faults: list[_Fault]
    over_time: _OverTime | None = None
    payoffs: dict[str, _Payoff] | None = None
    radio: _Radio | None = None
    live: _Live | None = None
    digest: str
    periods: list[_Period] = Field(min_length=1)

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        if (self.agents, self.tasks) != (len(self.agent_names), len(self.task_names)):
            raise ValueError("the counts of agents and tasks do not fit their names")
        if list(self.allocation) != self.task_names:
            raise ValueError("the allocation does not list the tasks")
        if not (self.equilibrium or self.mission):
            raise ValueError("it has neither an equilibrium nor routes")
        return self


def damage_in(summary: dict[str, Any]) -> str | None:
    """Tell what is first wrong with a summary, or return None if nothing is."""
    try:
        (_Finished if summary.get("finished") else _Opening).model_validate(summary)
    except ValidationError as error:
        first = error.errors()[0]
        problem = "is missing" if first["type"] == "missing" else f"is wrong: {first['msg']}"
        return f"{dotted(first['loc']) or 'its content'} {problem}"
    return None


def is_period(record: object) -> bool:
    """Tell whether a line of periods.jsonl has all that a period's record must."""
    try:
        _Period.model_validate(record)
    except ValidationError:
        return False
    return True


def number_keys(plan: Plan, *, is_live: bool = False) -> list[str]:
    """Return the dotted keys of the numbers that a run of this plan has in its summary."""
    faults, agents = range(len(plan.faults)), plan.problem.agents
    members = {"faults": faults, "payoffs": agents, "lost_by_reason": DROP_REASONS}

    def keys(kind: Any, path: str, name: str) -> Iterator[str]:
        """Yield the keys of the numbers within the field `name` at `path`, of type `kind`."""
        if kind in (int, float):
            yield path
        elif isinstance(kind, type) and issubclass(kind, _Part):
            for key, field in kind.model_fields.items():
                yield from keys(field.annotation, f"{path}.{key}".lstrip("."), key)
        elif get_origin(kind) in (list, dict):
            for member in members.get(name, ()):
                yield from keys(get_args(kind)[-1], f"{path}.{member}", "")
        else:
            for each in get_args(kind):
                yield from keys(each, path, name)

    absent = set(plan.kind.absent_sections)
    if not is_live:
        absent.add("live")
    if plan.radio is None:
        absent.add("radio")
    return [key for key in keys(_Finished, "", "") if key.partition(".")[0] not in absent]

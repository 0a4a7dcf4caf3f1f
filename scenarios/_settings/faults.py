"""The [[fault]] tables."""

from typing import Annotated, Literal

from pydantic import Field

from allocsim.agents._protocol import LARGEST, Section
from allocsim.scenarios._settings.values import (
    DelaySpec,
    Duration,
    Name,
    Names,
    PositiveDuration,
    Probability,
)


class Ends(Section):
    sender: Name = Field(alias="from")
    receiver: Name = Field(alias="to")
    two_way: bool = False


class Scheduled(Section):
    at: Duration
    until: Duration | None = None


class Outage(Scheduled):
    kind: Literal["crash", "pause"]
    agent: Name


class Join(Section):
    kind: Literal["join"]
    agent: Name
    at: Duration


class Partition(Scheduled):
    kind: Literal["partition"]
    groups: Annotated[list[Names], Field(min_length=1)]


class Cut(Ends, Scheduled):
    kind: Literal["cut"]


class OnLinks(Scheduled):
    sender: Name | None = Field(None, alias="from")
    receiver: Name | None = Field(None, alias="to")
    two_way: bool = False


class ExtraDelay(OnLinks):
    kind: Literal["delay"]
    delay: DelaySpec


class ExtraLoss(OnLinks):
    kind: Literal["loss"]
    loss: Probability


class RewardChange(Scheduled):
    kind: Literal["reward"]
    agent: Name
    task: Name
    value: Annotated[float, Field(ge=-LARGEST, le=LARGEST)]


class Misreport(Scheduled):
    kind: Literal["misreport"]
    agent: Name
    task: Name | None = None
    factor: Annotated[float, Field(ge=0, le=LARGEST)] | None = None
    value: Annotated[float, Field(ge=-LARGEST, le=LARGEST)] | None = None


class Withhold(Scheduled):
    kind: Literal["withhold"]
    agent: Name


class CoordinatorDown(Scheduled):
    kind: Literal["coordinator-down"]


class Churn(Scheduled):
    kind: Literal["churn"]
    at: Duration = "0s"
    up: PositiveDuration
    down: PositiveDuration
    agents: Annotated[Names, Field(min_length=1)] | None = None


FaultSettings = (
    Outage
    | Join
    | Partition
    | Cut
    | ExtraDelay
    | ExtraLoss
    | RewardChange
    | CoordinatorDown
    | Churn
    | Misreport
    | Withhold
)

"""The [[fault]] tables."""

from typing import Annotated, Literal

from pydantic import Field

from allocsim.agents._protocol import LARGEST, Section
from allocsim.scenarios._settings import types


class Ends(Section):
    sender: types.Name = Field(alias="from")
    receiver: types.Name = Field(alias="to")
    two_way: bool = False


class Scheduled(Section):
    at: types.Duration
    until: types.Duration | None = None


class Outage(Scheduled):
    kind: Literal["crash", "pause"]
    agent: types.Name


class Join(Section):
    kind: Literal["join"]
    agent: types.Name
    at: types.Duration


class Partition(Scheduled):
    kind: Literal["partition"]
    groups: Annotated[list[types.Names], Field(min_length=1)]


class Cut(Ends, Scheduled):
    kind: Literal["cut"]


class OnLinks(Scheduled):
    sender: types.Name | None = Field(None, alias="from")
    receiver: types.Name | None = Field(None, alias="to")
    two_way: bool = False


class ExtraDelay(OnLinks):
    kind: Literal["delay"]
    delay: types.DelaySpec


class ExtraLoss(OnLinks):
    kind: Literal["loss"]
    loss: types.Probability


class RewardChange(Scheduled):
    kind: Literal["reward"]
    agent: types.Name
    task: types.Name
    value: Annotated[float, Field(ge=-LARGEST, le=LARGEST)]


class Misreport(Scheduled):
    kind: Literal["misreport"]
    agent: types.Name
    task: types.Name | None = None
    factor: Annotated[float, Field(ge=0, le=LARGEST)] | None = None
    value: Annotated[float, Field(ge=-LARGEST, le=LARGEST)] | None = None


class Withhold(Scheduled):
    kind: Literal["withhold"]
    agent: types.Name


class CoordinatorDown(Scheduled):
    kind: Literal["coordinator-down"]


class Churn(Scheduled):
    kind: Literal["churn"]
    at: types.Duration = "0s"
    up: types.PositiveDuration
    down: types.PositiveDuration
    agents: Annotated[types.Names, Field(min_length=1)] | None = None


_OfNetwork = Partition | Cut | ExtraDelay | ExtraLoss
_Selfish = Misreport | Withhold
FaultSettings = Outage | Join | _OfNetwork | RewardChange | CoordinatorDown | Churn | _Selfish

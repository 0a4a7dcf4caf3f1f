"""The keys of a scenario, and the check of each value."""

from allocsim.scenarios._settings.schema import (
    ALGORITHMS_KEYS,
    ALTERNATIVES,
    FORMAT,
    Churn,
    CoordinatorDown,
    Cut,
    ExtraDelay,
    ExtraLoss,
    FaultSettings,
    FileOptions,
    Join,
    LinkSettings,
    Measured,
    Misreport,
    Network,
    OnLinks,
    Outage,
    Partition,
    RandomRewards,
    RewardChange,
    Rewards,
    Settings,
    Withhold,
)
from allocsim.scenarios._settings.validation import validate

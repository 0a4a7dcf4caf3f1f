"""The keys of a scenario, and the check of each value."""

from allocsim.scenarios._settings.faults import Cut, FaultSettings, OnLinks
from allocsim.scenarios._settings.mission import MissionSettings, RandomTasks
from allocsim.scenarios._settings.network import LinkSettings, Measured, Motion, Network
from allocsim.scenarios._settings.schema import (
    ALGORITHMS_KEYS,
    ALTERNATIVES,
    FORMAT,
    RandomRewards,
    Rewards,
    Settings,
    validate,
)
from allocsim.scenarios._settings.types import FileOptions

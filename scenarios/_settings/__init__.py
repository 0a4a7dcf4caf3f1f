"""The keys of a scenario, and the check of each value."""

from .faults import Cut, FaultSettings, OnLinks
from .mission import MissionSettings, RandomTasks
from .network import LinkSettings, Measured, Motion, Network
from .schema import ALGORITHM_KEYS, ALTERNATIVES, FORMAT, RandomRewards, Rewards, Settings, validate
from .types import FileOptions

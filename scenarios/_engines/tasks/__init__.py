"""The reference engine: each agent is a trio task, in virtual time."""

from .briefing import brief, config_of, world_of
from .simulation import Simulation

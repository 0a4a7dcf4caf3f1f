"""The reference engine: each agent is a trio task, in virtual time."""

from allocsim.scenarios._engines.tasks.briefing import brief, config_of, world_of
from allocsim.scenarios._engines.tasks.simulation import Simulation

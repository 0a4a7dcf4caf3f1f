"""What carries out a plan: each agent as a trio task, in virtual time."""

from allocsim.scenarios._engines.final_state import FinalState
from allocsim.scenarios._engines.simulation import Observers, Simulation, simulate

"""What carries out a plan: trio tasks, or arrays that give the same result sooner."""

from .choice import Engine, batch_size, choose_engine, simulate, simulate_seeds
from .missions import MISSION_EVENTS, MissionWorld
from .shared import Change, FaultState, FinalState, Observers, OnProgress, schedule_of, stream_of
from .tasks import Simulation, brief, config_of, world_of

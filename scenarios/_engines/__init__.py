"""What carries out a plan: trio tasks, or arrays that give the same result sooner."""

from allocsim.scenarios._engines.choice import (
    Engine,
    batch_size,
    choose_engine,
    simulate,
    simulate_seeds,
)
from allocsim.scenarios._engines.missions import MISSION_EVENTS, MissionWorld
from allocsim.scenarios._engines.shared import (
    Change,
    FaultState,
    FinalState,
    Observers,
    schedule_of,
    stream_of,
)
from allocsim.scenarios._engines.tasks import Simulation, brief, config_of, world_of

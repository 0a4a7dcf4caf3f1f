"""What the engines share: the world, which takes the faults and ends the run."""

from allocsim.scenarios._engines.shared.faults import Change, FaultState, schedule_of
from allocsim.scenarios._engines.shared.table import (
    TableWorld,
    estimate_rng,
    reward_stream,
    stream_of,
)
from allocsim.scenarios._engines.shared.world import Equipment, FinalState, Observers, World

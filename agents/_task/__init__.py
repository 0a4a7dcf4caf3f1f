"""The agent's trio task, which runs any algorithm: its mail, its epochs and its estimates."""

from allocsim.agents._task.agent import LONGEST_RUN_AHEAD, Agent, AgentError
from allocsim.agents._task.pilot import Pilot, place_rewards
from allocsim.agents._task.record import Digest, add_messages, log_claims
from allocsim.agents._task.streams import DampedCosine, NoisyMean, Recorded, RewardStream
from allocsim.agents._task.timing import AgentConfig
from allocsim.agents._task.wrapping import Guard

"""The agent's trio task, which runs any algorithm: its mail, its epochs and its estimates."""

from allocsim.agents._task.agent import LONGEST_RUN_AHEAD, Agent
from allocsim.agents._task.config import AgentConfig, AgentError
from allocsim.agents._task.guard import Guard
from allocsim.agents._task.pilot import Cockpit, Pilot, place_rewards
from allocsim.agents._task.record import Digest, add_messages, log_claims
from allocsim.agents._task.streams import DampedCosine, NoisyMean, Recorded, RewardStream

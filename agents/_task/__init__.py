"""The agent's trio task, which runs any algorithm: its mail, its epochs and its estimates."""

from .agent import LONGEST_RUN_AHEAD, Agent, AgentError
from .pilot import Pilot, place_rewards
from .record import Digest, add_messages, log_claims
from .streams import DampedCosine, NoisyMean, Recorded, RewardStream
from .timing import AgentConfig
from .wrapping import Guard

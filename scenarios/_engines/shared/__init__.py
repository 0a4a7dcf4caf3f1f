"""What the engines share: what they are given, what they leave, and the schedule of faults."""

from allocsim.scenarios._engines.shared.estimates import estimate_rng, reward_stream, stream_of
from allocsim.scenarios._engines.shared.interface import FinalState, Observers
from allocsim.scenarios._engines.shared.schedule import Change, ChangingRewards, schedule_of

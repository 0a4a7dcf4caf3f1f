"""Reward tables of every kind."""

from allocsim.scenarios._readers.rewards.cells import range_problem
from allocsim.scenarios._readers.rewards.detection import read_rewards

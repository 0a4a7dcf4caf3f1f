"""Reward tables of every kind."""

from allocsim.scenarios._readers.rewards.detection import read_rewards

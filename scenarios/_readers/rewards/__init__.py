"""Reward tables of every kind."""

from .cells import range_problem
from .detection import read_rewards

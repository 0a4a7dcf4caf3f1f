"""The array engine: all agents at once, and many seeds at once, with the same digest."""

from allocsim.scenarios._engines.arrays.batch import Batch

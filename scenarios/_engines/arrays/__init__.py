"""The array engine: all agents at once, and many seeds at once, with the same digest."""

from .batch import Batch

"""Readers of users' files: text, then tables, then rewards, graphs and measurements."""

from . import missions
from .graphs import NamedGraph, read_graph
from .hosts import Address, read_hosts
from .measurements import read_samples
from .missions import Benchmark, Sheet
from .motion import read_motion
from .places import in_metres
from .rewards import range_problem, read_rewards
from .scenario_file import line_of, read_scenario
from .tables import plain_grid
from .text import InputFile, Source, read_file

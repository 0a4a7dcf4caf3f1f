"""Readers of users' files: text, then tables, then rewards, graphs and measurements."""

from allocsim.scenarios._readers.graphs import NamedGraph, read_graph
from allocsim.scenarios._readers.hosts import Address, read_hosts
from allocsim.scenarios._readers.measurements import read_samples
from allocsim.scenarios._readers.missions import (
    COLUMNS,
    Benchmark,
    Sheet,
    read_benchmark,
    read_sheet_file,
    sheet_of,
)
from allocsim.scenarios._readers.motion import read_motion
from allocsim.scenarios._readers.places import in_metres
from allocsim.scenarios._readers.rewards import range_problem, read_rewards
from allocsim.scenarios._readers.scenario_file import line_of, read_scenario
from allocsim.scenarios._readers.tables import plain_grid
from allocsim.scenarios._readers.text import InputFile, Source, read_file

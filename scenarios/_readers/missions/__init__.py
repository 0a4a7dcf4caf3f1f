"""Robots and tasks: from tables, and from the two benchmark formats."""

from allocsim.scenarios._readers.missions.benchmarks import Benchmark, read_benchmark
from allocsim.scenarios._readers.missions.sheet import COLUMNS, Sheet, read_sheet_file, sheet_of

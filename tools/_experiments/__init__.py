"""Experiments of many runs. They return data, and print nothing."""

from allocsim.tools._experiments.api import compare, hunt, sweep, tune
from allocsim.tools._experiments.comparing import ALGORITHM, ComparisonGrid, run_comparison
from allocsim.tools._experiments.grid import Axis, SweepGrid
from allocsim.tools._experiments.hunting import FAILURE, Hunt, run_hunt
from allocsim.tools._experiments.incentives import run_incentives
from allocsim.tools._experiments.rows import GridRows, Method, study_of
from allocsim.tools._experiments.study import Column
from allocsim.tools._experiments.sweeping import RESULTS, run_sweep
from allocsim.tools._experiments.tuning import Tuner
from allocsim.tools._experiments.workers import Runner, open_workers

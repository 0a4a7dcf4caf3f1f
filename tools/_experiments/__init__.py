"""Experiments of many runs. They return data, and print nothing."""

from .api import compare, hunt, sweep, tune
from .comparing import ALGORITHM, ComparisonGrid, run_comparison
from .grid import Axis, SweepGrid
from .hunting import FAILURE, Hunt, run_hunt
from .incentives import run_incentives
from .rows import GridRows, Method, study_of
from .study import Column
from .sweeping import RESULTS, run_sweep
from .tuning import Tuner
from .workers import Runner, open_workers

"""Describe a run, run it, and judge it. This is the only layer with the global view."""

from allocsim.scenarios._api import load_run, run
from allocsim.scenarios._common import AlgorithmError, InputError
from allocsim.scenarios._live import LiveAgent
from allocsim.scenarios._runs import Result

__all__ = ["AlgorithmError", "InputError", "LiveAgent", "Result", "load_run", "run"]

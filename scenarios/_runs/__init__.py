"""Finished runs: results, and the run folders that they are saved in."""

from . import folder as layout
from .execution import LineFile, LogLevel, RunFolder, execute, execute_into
from .folder import SCENARIO, check_unused, claim_folder, output_folder, safe_name, write_scenario
from .mission_advice import with_tried_advice
from .mission_source import MissionSource
from .result import Result, export_result, result_of, view_of
from .saved import OutdatedError, SavedRun, scenario_with
from .summary_schema import number_keys
from .view import Fact, RunView

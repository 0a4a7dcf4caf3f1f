"""Finished runs: results, and the run folders that they are saved in."""

from allocsim.scenarios._runs.execution import LineFile, LogLevel, RunFolder, execute, execute_into
from allocsim.scenarios._runs.folder import (
    HISTORY,
    PERIODS,
    SCENARIO,
    check_unused,
    claim_folder,
    format_summary,
    history_digest,
    log_path,
    output_folder,
    resolved_settings,
    safe_name,
    write_scenario,
)
from allocsim.scenarios._runs.result import Result, export_result, result_of, view_of
from allocsim.scenarios._runs.saved import OutdatedError, SavedRun, plan_with
from allocsim.scenarios._runs.summary_schema import number_keys
from allocsim.scenarios._runs.view import Fact, RunView

"""Looking into a run folder: its logs, its replay, and why a task ended where it did."""

from allocsim.tools._inspection.explain import explain_task, run_folder
from allocsim.tools._inspection.explain_mission import task_visited_twice
from allocsim.tools._inspection.log_reading import from_files
from allocsim.tools._inspection.logs import LogFilter, read_logs
from allocsim.tools._inspection.replay import replay_run

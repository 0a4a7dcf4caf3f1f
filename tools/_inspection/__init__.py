"""Looking into a run folder: its logs, its replay, and why a task ended where it did."""

from allocsim.tools._inspection.explain_mission import task_visited_twice
from allocsim.tools._inspection.logs import LogFilter, from_files, read_logs
from allocsim.tools._inspection.replay import explain_task, replay_run

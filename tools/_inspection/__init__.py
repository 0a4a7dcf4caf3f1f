"""Looking into a run folder: its logs, its replay, and why a task ended where it did."""

from .explain_mission import task_visited_twice
from .logs import LogFilter, from_files, read_logs
from .replay import explain_task, replay_run

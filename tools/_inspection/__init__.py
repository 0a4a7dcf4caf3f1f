"""Looking into a run folder: its logs, its replay, and why a task ended where it did."""

from .logs import LogFilter, from_files, read_logs
from .missions import task_visited_twice
from .replay import explain_task, replay_run

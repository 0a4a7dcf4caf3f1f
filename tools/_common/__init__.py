"""What the tools share: progress, requirements, and the wording of settings and log lines."""

from .monitor import Monitor, Warn
from .text import Requirements, describe_event, find_name, parse_value, split_assignment

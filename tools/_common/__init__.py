"""What the tools share: how they tell of their progress, and how they word a summary."""

from allocsim.tools._common.facts import describe_event, task_to_explain
from allocsim.tools._common.monitor import Monitor, Warn
from allocsim.tools._common.requirements import Requirement, check_requirements
from allocsim.tools._common.settings_text import (
    find_name,
    format_value,
    parse_value,
    split_assignment,
    split_values,
)

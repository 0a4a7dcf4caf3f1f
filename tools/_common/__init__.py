"""What the tools share: progress, requirements, and the wording of settings and log lines."""

from allocsim.tools._common.event_text import describe_event
from allocsim.tools._common.monitor import Monitor, Warn
from allocsim.tools._common.requirements import Requirement, check_requirements
from allocsim.tools._common.settings_text import (
    find_name,
    format_value,
    parse_value,
    split_assignment,
    split_values,
)

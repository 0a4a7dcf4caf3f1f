"""What the tools share: progress, requirements, and the wording of settings and log lines."""

from allocsim.tools._common.monitor import Monitor, Warn
from allocsim.tools._common.requirements import Requirements
from allocsim.tools._common.text import (
    describe_event,
    find_name,
    format_value,
    parse_value,
    split_assignment,
    split_values,
)

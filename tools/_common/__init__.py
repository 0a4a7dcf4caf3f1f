"""What the tools share: progress, requirements, and the wording of settings and log lines."""

from allocsim.tools._common.monitor import Monitor, Warn
from allocsim.tools._common.text import (
    Requirements,
    describe_event,
    find_name,
    parse_value,
    split_assignment,
)

"""What an algorithm is: the class that agents run, and the profile that the simulator reads."""

from allocsim.agents._protocol.algorithm import SAME, Algorithm, Briefing, Inbox, Row, Table
from allocsim.agents._protocol.causes import (
    CHANGE,
    CRASH,
    ESTIMATES,
    LINKS,
    PARTITION,
    PERIOD,
    STALE,
    UNKNOWN,
    Cause,
    Evidence,
    FailedTask,
)
from allocsim.agents._protocol.options import (
    LARGEST,
    Numbers,
    OptionError,
    Positive,
    Section,
    Text,
    is_number,
    readable_by,
)
from allocsim.agents._protocol.profile import Profile, Setup

"""What an algorithm is: the class that agents run, and the profile that the simulator reads."""

from allocsim.agents._protocol import causes
from allocsim.agents._protocol.algorithm import SAME, Algorithm, Briefing, Host, Inbox, Row, Table
from allocsim.agents._protocol.causes import (
    AUTOMATIC_TIMING,
    CHANGE,
    CONGESTION,
    CRASH,
    DROPPED,
    ESTIMATES,
    LINKS,
    MISREPORT,
    PARTITION,
    PERIOD,
    STALE,
    UNKNOWN,
    WINDOW,
    WITHHOLD,
    Cause,
    Evidence,
    FailedAllocation,
    FailedTask,
    Remedy,
    switch_to,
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
from allocsim.agents._protocol.profile import Agents, ArrayForm, MissionSetup, Profile, Setup

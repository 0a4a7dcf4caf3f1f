"""From the [mission] section to a mission, and all that follows from it for a plan."""

from .kind import IDLE_PERIODS, MissionKind, mission_of

"""From the [mission] section to a mission, and all that follows from it for a plan."""

from allocsim.scenarios._planning.missions.kind import IDLE_PERIODS, MissionKind

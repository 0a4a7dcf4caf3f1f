"""From the [mission] section to a mission, and the defaults that follow from it."""

from allocsim.scenarios._planning.missions.building import build_mission, problem_of
from allocsim.scenarios._planning.missions.defaults import (
    IDLE_PERIODS,
    LEAST_PERIOD,
    has_length,
    news_size,
    robots_graph,
    with_mission_defaults,
)

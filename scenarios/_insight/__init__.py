"""Looks inside a run: a table's by running it again, and a mission's by the course that it kept."""

from .air import AIR_SAMPLES, air_shares, air_totals
from .layout import MOST_DRAWN, lay_out, leading_agents, neighbourhood
from .mission_course import (
    MOST_POINTS,
    OUTAGES,
    Change,
    Course,
    Journey,
    JourneyWriter,
    Point,
    blank_course,
    fill_as_planned,
    stop_at,
)
from .mission_moments import claims_as_weights, snapshot_of
from .mission_recording import record_mission
from .mission_tracing import trace_journey
from .observing import (
    Flight,
    MessageRecorder,
    Snapshot,
    observed,
    snapshot_by_replay,
    weights_by_tick,
    with_arrays,
)
from .task_trace import Hop, TaskRecorder, TaskSeries, TaskTrace

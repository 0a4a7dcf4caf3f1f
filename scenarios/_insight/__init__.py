"""Looks inside a run by running it again. A seed fixes a run, so no detail is ever lost."""

from allocsim.scenarios._insight.course import Course, course_of
from allocsim.scenarios._insight.layout import MOST_DRAWN, lay_out
from allocsim.scenarios._insight.observing import observed, weights_by_tick
from allocsim.scenarios._insight.recorders import (
    MessageRecorder,
    Snapshot,
    TaskRecorder,
    leading_agents,
    neighbourhood,
    snapshot,
)
from allocsim.scenarios._insight.task_trace import Hop, TaskTrace

"""Looks inside a run by running it again. A seed fixes a run, so no detail is ever lost."""

from .layout import MOST_DRAWN, lay_out, leading_agents, neighbourhood
from .mission_course import Course, course_of
from .observing import MessageRecorder, observed, weights_by_tick
from .task_trace import Hop, TaskRecorder, TaskTrace

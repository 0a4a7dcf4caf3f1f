"""Looks inside a run by running it again. A seed fixes a run, so no detail is ever lost."""

from allocsim.scenarios._insight.layout import MOST_DRAWN, lay_out, leading_agents, neighbourhood
from allocsim.scenarios._insight.mission_course import Course, course_of
from allocsim.scenarios._insight.observing import MessageRecorder, observed, weights_by_tick
from allocsim.scenarios._insight.task_trace import Hop, TaskRecorder, TaskTrace

"""From a scenario to a plan: all that a run needs. Bad input is refused here at the latest."""

from .algorithms import find_algorithm
from .draft import graph_key
from .faults import Fault, Span
from .missions import IDLE_PERIODS, MissionKind, mission_of
from .plan import Plan, make_plan
from .timing import Timing
from .traffic import describe_load, lighter_settings

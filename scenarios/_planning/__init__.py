"""From a scenario to a plan: all that a run needs. Bad input is refused here at the latest."""

from allocsim.scenarios._planning.algorithms import find_algorithm
from allocsim.scenarios._planning.draft import graph_key
from allocsim.scenarios._planning.faults import Fault, Span
from allocsim.scenarios._planning.kind import Kind
from allocsim.scenarios._planning.missions import IDLE_PERIODS, MissionKind
from allocsim.scenarios._planning.plan import Plan, make_plan, mission_of
from allocsim.scenarios._planning.timing import Timing
from allocsim.scenarios._planning.traffic import describe_load, lighter_settings

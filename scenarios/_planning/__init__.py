"""From a scenario to a plan: all that a run needs. Bad input is refused here at the latest."""

from .algorithms import find_algorithm
from .draft import graph_key
from .faults import Fault, Span
from .mission_radio import overload_warning, with_longer_periods
from .missions import IDLE_PERIODS, MissionKind, mission_of
from .plan import Plan, make_plan
from .radio_advice import (
    FASTER_RADIO,
    AdvisedLoad,
    assignments,
    describe_load,
    lighter_settings,
    remedy_of,
)
from .timing import Timing

"""What several algorithms have in common."""

from allocsim.agents._algorithms.shared.bids import NOBODY, Holders, highest_bids, nobody
from allocsim.agents._algorithms.shared.bundles import RouteBidder
from allocsim.agents._algorithms.shared.equations import (
    NONE,
    next_M,
    next_S,
    next_w,
    pbrag_w,
    project,
)
from allocsim.agents._algorithms.shared.gradient import STEPS, TIE, GradientProfile
from allocsim.agents._algorithms.shared.news import News
from allocsim.agents._algorithms.shared.roll_call import (
    EXACT_NOW,
    RollCall,
    RollCallKeys,
    RollCallProfile,
    Scale,
)
from allocsim.agents._algorithms.shared.route_search import RouteSearch
from allocsim.agents._algorithms.shared.steps import (
    StepFormula,
    Steps,
    StepSequence,
    floor_of,
    largest_alpha,
    least_gap,
    steps_to_settle,
    ticks_to_settle,
)

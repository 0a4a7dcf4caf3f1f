"""The built-in algorithms, one file each, and the paper's equations and theorems."""

from allocsim.agents._algorithms.auction import Auction
from allocsim.agents._algorithms.cbba import CBBA
from allocsim.agents._algorithms.dpbrag import DPBRAG
from allocsim.agents._algorithms.dpbrag_async import DPBRAGAsync
from allocsim.agents._algorithms.hungarian import Hungarian
from allocsim.agents._algorithms.pbrag import PBRAG
from allocsim.agents._algorithms.registry import BUILT_IN, DEFAULT_ALGORITHM, profile_of
from allocsim.agents._algorithms.shared import (
    StepFormula,
    Steps,
    floor_of,
    largest_alpha,
    least_gap,
    next_M,
    next_S,
    next_w,
    steps_to_settle,
    ticks_to_settle,
)

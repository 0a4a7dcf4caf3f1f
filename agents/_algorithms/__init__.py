"""The built-in algorithms, what several of them share, and the paper's equations and theorems."""

from allocsim.agents._algorithms.auction import Auction, AuctionProfile
from allocsim.agents._algorithms.cbba import CBBA, CBBAProfile
from allocsim.agents._algorithms.contract_net import ContractNetProfile
from allocsim.agents._algorithms.dpbrag import DPBRAG
from allocsim.agents._algorithms.dpbrag_async import DPBRAGAsync, DPBRAGAsyncProfile, GossipProfile
from allocsim.agents._algorithms.equations import (
    floor_of,
    largest_alpha,
    least_gap,
    steps_to_settle,
    ticks_to_settle,
)
from allocsim.agents._algorithms.hungarian import Hungarian, HungarianProfile
from allocsim.agents._algorithms.market import MarketProfile
from allocsim.agents._algorithms.paper_profiles import DPBRAGProfile, PBRAGProfile
from allocsim.agents._algorithms.pbrag import PBRAG
from allocsim.agents._algorithms.steps import StepFormula, Steps
from allocsim.agents._protocol import Algorithm, Profile

# In the order in which they are listed and compared.
_PROFILES: tuple[type[Profile], ...] = (
    DPBRAGProfile,
    DPBRAGAsyncProfile,
    PBRAGProfile,
    HungarianProfile,
    AuctionProfile,
    CBBAProfile,
    ContractNetProfile,
    GossipProfile,
    MarketProfile,
)
BUILT_IN = {profile.name: profile for profile in _PROFILES}
DEFAULT_ALGORITHM = _PROFILES[0].name


def profile_of(algorithm: type[Algorithm]) -> type[Profile]:
    """Return the profile of the built-in algorithm that this class derives from, or the base."""
    by_class = {profile.algorithm: profile for profile in _PROFILES}
    return next((by_class[each] for each in algorithm.__mro__ if each in by_class), Profile)

"""The built-in algorithms, what several of them share, and the paper's equations and theorems."""

from allocsim.agents._protocol import Algorithm, Profile

from .auction import Auction, AuctionProfile
from .cbba import CBBA, CBBAProfile
from .contract_net import ContractNetProfile
from .dpbrag import DPBRAG
from .dpbrag_async import DPBRAGAsync, DPBRAGAsyncProfile, GossipProfile
from .equations import floor_of, largest_alpha, least_gap, steps_to_settle, ticks_to_settle
from .hungarian import Hungarian, HungarianProfile
from .market import MarketProfile
from .paper_profiles import DPBRAGProfile, PBRAGProfile
from .pbrag import PBRAG
from .steps import StepFormula, Steps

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

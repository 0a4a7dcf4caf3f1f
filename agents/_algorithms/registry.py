"""The built-in algorithms, in the order in which they are listed and compared."""

from allocsim.agents._algorithms import (
    auction,
    cbba,
    contract_net,
    dpbrag_async,
    dpbrag_profile,
    gossip,
    hungarian,
    market,
    pbrag,
)
from allocsim.agents._protocol import Algorithm, Profile

_PROFILES: tuple[type[Profile], ...] = (
    dpbrag_profile.DPBRAGProfile,
    dpbrag_async.DPBRAGAsyncProfile,
    pbrag.PBRAGProfile,
    hungarian.HungarianProfile,
    auction.AuctionProfile,
    cbba.CBBAProfile,
    contract_net.ContractNetProfile,
    gossip.GossipProfile,
    market.MarketProfile,
)
BUILT_IN = {profile.name: profile for profile in _PROFILES}
DEFAULT_ALGORITHM = _PROFILES[0].name


def profile_of(algorithm: type[Algorithm]) -> type[Profile]:
    """Return the profile of the built-in algorithm that this class derives from, or the base."""
    by_class = {profile.algorithm: profile for profile in _PROFILES}
    return next((by_class[each] for each in algorithm.__mro__ if each in by_class), Profile)

"""The built-in algorithms, in the order in which they are listed and compared."""

from allocsim.agents._algorithms import auction, cbba, dpbrag, dpbrag_async, hungarian, pbrag
from allocsim.agents._protocol import Algorithm, Profile

_PROFILES: tuple[type[Profile], ...] = (
    dpbrag.DPBRAGProfile,
    dpbrag_async.DPBRAGAsyncProfile,
    pbrag.PBRAGProfile,
    hungarian.HungarianProfile,
    auction.AuctionProfile,
    cbba.CBBAProfile,
)
BUILT_IN = {profile.name: profile for profile in _PROFILES}
DEFAULT_ALGORITHM = _PROFILES[0].name


def profile_of(algorithm: type[Algorithm]) -> type[Profile]:
    """A subclass of a built-in algorithm has its parent's."""
    return next((p for p in _PROFILES if issubclass(algorithm, p.algorithm)), Profile)

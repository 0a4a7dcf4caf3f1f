"""Max-consensus on bids, which the auction and CBBA share."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._protocol import Row

Holders = NDArray[np.int32]
NOBODY = 2**31 - 1  # above every agent's index, so that it loses every tie


def nobody(count: int) -> Holders:
    return np.full(count, NOBODY, dtype=np.int32)


def highest_bids(boards: Sequence[tuple[Row, Holders]]) -> tuple[Row, Holders]:
    """Return each task's highest bid and its holder. Of equal bids, the first agent's wins."""
    bids, holders = map(np.array, zip(*boards, strict=True))
    highest = np.maximum.reduce(bids)
    holders[bids != highest] = NOBODY
    return highest, np.minimum.reduce(holders)

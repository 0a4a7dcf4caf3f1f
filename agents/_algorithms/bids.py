"""Max-consensus on bids, which the auction and CBBA share."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._protocol import Row

Holders = NDArray[np.int32]
NOBODY = 2**31 - 1


def nobody(count: int) -> Holders:
    return np.full(count, NOBODY, dtype=np.int32)


def highest_bids(boards: Sequence[tuple[Row, Holders]]) -> tuple[Row, Holders]:
    """For each task, the highest bid and who made it. Of equal bids, the first agent's wins."""
    bids, holders = (np.array(part) for part in zip(*boards, strict=True))
    highest = bids.max(axis=0)
    return highest, np.where(bids == highest, holders, NOBODY).min(axis=0)

"""What an agent could gain in the weight game by changing its own weights."""

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._protocol import Table


def margins(f: Table, W: Table) -> Table:
    """u of equation (7): each reward less the highest f·w among the other agents."""
    offers = f * W
    second, first = np.sort(np.vstack([offers, np.zeros(f.shape[1])]), axis=0)[-2:]
    return f - np.where(offers == first, second, first)


def deviation_gains(f: Table, W: Table, capacity: NDArray[np.int64] | None = None) -> Table:
    margin = margins(f, W)
    best = margin > 0
    if capacity is not None:
        # Ranked with its own tasks first among equals, so that a swap of equals gains exactly 0.
        best &= np.lexsort((-W, -margin)).argsort(axis=1) < capacity[:, None]
    gains: Table = np.maximum(((best - W) * margin).sum(axis=1), 0.0)
    return gains

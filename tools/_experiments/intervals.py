"""Confidence intervals, at 95%."""

from collections.abc import Sequence

import numpy as np
from scipy import stats


def share_interval(hits: int, runs: int) -> tuple[float, float]:
    """Wilson's interval, which stays sensible at 0 and at 100%."""
    low, high = stats.binomtest(hits, runs).proportion_ci(method="wilson")
    return float(low), float(high)


def mean_interval(values: Sequence[float]) -> tuple[float | None, float | None]:
    """The mean, and the half-width of Student's interval around it."""
    if len(values) < 2:
        return next(iter(values), None), None
    spread = stats.t.ppf(0.975, len(values) - 1) * np.std(values, ddof=1) / np.sqrt(len(values))
    return float(np.mean(values)), float(spread)

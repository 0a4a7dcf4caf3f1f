"""Confidence intervals, at 95%."""

import math
from collections.abc import Iterable

import numpy as np
from scipy.special import ndtri, stdtrit  # scipy.stats takes a second to import


def share_interval(hits: int, runs: int) -> tuple[float, float]:
    """Wilson's interval, which stays sensible at 0 and at 100%."""
    z = float(ndtri(0.975))
    centre, reach = hits + z * z / 2, z * math.sqrt(hits * (runs - hits) / runs + z * z / 4)
    low, high = ((centre + side * reach) / (runs + z * z) for side in (-1, 1))
    return low if hits else 0.0, high if hits < runs else 1.0


def mean_interval(values: Iterable[float | None]) -> tuple[float | None, float | None]:
    """The mean of those that are known, and the half-width of Student's interval around it."""
    known = [float(value) for value in values if value is not None]
    if len(known) < 2:
        return next(iter(known), None), None
    spread = stdtrit(len(known) - 1, 0.975) * np.std(known, ddof=1) / np.sqrt(len(known))
    return float(np.mean(known)), float(spread)

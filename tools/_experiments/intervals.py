"""Confidence intervals, at 95%."""

import math
from collections.abc import Callable, Iterable

import numpy as np
from scipy.special import ndtri, stdtrit  # scipy.stats takes a second to import

_UPPER_QUANTILE = 0.975
_ROUNDING_ERROR = 1e-9  # as a share of the mean, in the margin of equal numbers


def share_interval(hits: int, runs: int) -> tuple[float, float]:
    """Return Wilson's interval for a share, which stays sensible at 0 and at 100%."""
    z = float(ndtri(_UPPER_QUANTILE))
    centre = hits + z * z / 2
    reach = z * math.sqrt(hits * (runs - hits) / runs + z * z / 4)
    low = (centre - reach) / (runs + z * z) if hits else 0.0
    high = (centre + reach) / (runs + z * z) if hits < runs else 1.0
    return low, high


def mean_interval(values: Iterable[float | None]) -> tuple[float | None, float | None]:
    """Return the mean of the known values, and the half-width of Student's interval around it."""
    known = [float(value) for value in values if value is not None]
    if len(known) < 2:
        return next(iter(known), None), None
    margin = stdtrit(len(known) - 1, _UPPER_QUANTILE) * np.std(known, ddof=1) / np.sqrt(len(known))
    return float(np.mean(known)), float(margin)


def with_margin(
    mean: float | None, margin: float | None, shown: Callable[[float], str], plus: str = ""
) -> str:
    """Write "mean ± margin", to two digits of the margin. `plus` precedes a positive mean."""
    if mean is None:
        return ""
    numbers = [abs(mean)]
    if margin and margin > _ROUNDING_ERROR * abs(mean):
        places = 1 - math.floor(math.log10(margin))
        mean = round(mean, places)
        numbers = [abs(mean), round(margin, places)]
    text = " ± ".join(shown(float(f"{number:.4g}")).replace(".0 ", " ") for number in numbers)
    if mean > 0:
        return plus + text
    return f"-{text}" if mean < 0 else text

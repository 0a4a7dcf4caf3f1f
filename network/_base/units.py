"""Durations and data rates as people write them. All times are whole microseconds."""

import re
from decimal import Decimal
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

MILLISECOND = 1_000
SECOND = 1_000_000
LONGEST = 10**15  # about 31 years; sums of such times still fit 64 bits

_MICROSECONDS = {"ms": MILLISECOND, "s": SECOND, "min": 60 * SECOND, "h": 3600 * SECOND}
_MICROSECONDS |= {"us": 1, "µs": 1, "μs": 1}  # with the micro sign, or with the Greek letter
_BYTES_PER_SECOND = {
    f"{prefix}{unit}": Decimal(factor) / divisor
    for prefix, factor in {"": 1, "k": 10**3, "K": 10**3, "M": 10**6, "G": 10**9}.items()
    for unit, divisor in {"B/s": 1, "bit/s": 8, "bps": 8}.items()
}
_SLOWEST, _FASTEST = 0.001, 1e15  # the limits of a data rate, in any unit
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*(\S*)\s*")


def parse_duration(text: str) -> int:
    """Turn "20ms" into microseconds, or raise a ValueError that says how to write it."""
    match = _QUANTITY.fullmatch(text)
    if not match:
        raise ValueError(f'"{text}" is not a duration; write a number and a unit, such as "20ms"')
    number, unit = match.groups()
    if unit not in _MICROSECONDS:
        problem = f'the unknown unit "{unit}"' if unit else "no unit"
        raise ValueError(
            f'the duration "{text.strip()}" has {problem}; '
            f'use us, ms, s, min or h, as in "{number}ms"'
        )
    value = Decimal(number) * _MICROSECONDS[unit]
    if not 0 <= value <= LONGEST:
        raise ValueError(f'the duration "{text}" must be between 0 and 30 years')
    if 0 < value < 1:
        raise ValueError(f'the duration "{text}" is below 1us, the grain of virtual time')
    return round(value)


def format_duration(time: int) -> str:
    """Write microseconds in the unit that reads best, so that `parse_duration` gives them back."""
    unit = "s" if time >= SECOND else "ms"
    return f"{(Decimal(time) / _MICROSECONDS[unit]).normalize():f}{unit}"


def parse_rate(text: str) -> float:
    """Turn "250kbit/s" into bytes per second."""
    match = _QUANTITY.fullmatch(text)
    if match:
        number, unit = match.groups()
        if unit in _BYTES_PER_SECOND and _SLOWEST <= float(number) <= _FASTEST:
            return float(Decimal(number) * _BYTES_PER_SECOND[unit])
    raise ValueError(
        f'"{text}" is not a data rate; write a positive number and a unit, '
        'such as "250kbit/s", "1Mbps" or "20kB/s"'
    )


def split_call(text: str) -> tuple[str, list[str]]:
    """Turn "uniform(0ms, 30ms)" into its name and arguments. A bare name has none."""
    match = re.fullmatch(r"\s*([\w-]+)\s*\((.*)\)\s*", text, re.DOTALL)
    if not match:
        return text.strip(), []
    name, inside = match.groups()
    arguments = inside.split(",") if inside.strip() else []
    return name, [argument.strip() for argument in arguments]


Whole = TypeVar("Whole", int, NDArray[np.int64])


def ceil_div(amount: Whole, unit: int) -> Whole:
    """Divide and round up, exactly, which floats cannot do for large numbers."""
    return -(-amount // unit)

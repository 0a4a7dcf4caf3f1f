"""A link's delay and loss, from the attributes of its edge."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from allocsim.network._base import parse_duration
from allocsim.network._links import Delay, Fixed, parse_delay
from allocsim.scenarios._common import quote
from allocsim.scenarios._readers.text import Source, parse_number
from allocsim.scenarios._settings import Network

Attributes = Mapping[str, Any]

DELAY_TITLE = r"(delay|latency|rtt)(?:[ _(\[]*(us|µs|ms|s)[)\]]?)?"
LOSS_TITLE = r"(?:packet[ _]?)?(loss|pdr)(?:[ _]?rate)?[ _(\[]*(%|pct|percent)?[)\]]?"
QUALITY_HINT = 'A link\'s delay and loss are read from titles such as "delay_ms" and "loss".'
_NOT_GIVEN = ("", "nan", "na", "n/a", "<na>", "none", "null")


class Quality(NamedTuple):
    delay: Delay | None = None
    loss: float | None = None

    @property
    def rank(self) -> tuple[float, float]:
        """The least is the best."""
        time = self.delay.time if isinstance(self.delay, Fixed) else math.inf
        return time, 2.0 if self.loss is None else self.loss


def quality_of(
    source: Source, options: Network, attributes: Attributes
) -> tuple[Quality, list[str]]:
    """Also gives the attributes that have no part in it."""
    skipped = {str(name).casefold() for name in options.skip_columns or ()}
    delay, loss, delay_key, loss_key = None, None, None, None
    given = [
        key
        for key, value in attributes.items()
        if key.casefold() not in skipped and str(value).lower() not in _NOT_GIVEN
    ]
    for key in given:
        if title := re.fullmatch(DELAY_TITLE, key, re.I):
            delay, delay_key = _delay(source, options, title, attributes[key]), key
        elif title := re.fullmatch(LOSS_TITLE, key, re.I):
            loss, loss_key = _loss(title, attributes[key]), key
    return Quality(delay, loss), [key for key in given if key not in (delay_key, loss_key)]


def one_way_delay(number: float, unit: str, *, is_round_trip: bool) -> int:
    if not 0 <= number <= 1e9:
        raise ValueError(f"{number:g} is not a delay; give a number of 0 or more")
    return round(number * parse_duration(f"1{unit}") / (2 if is_round_trip else 1))


def as_number(value: Any) -> float:
    is_number = isinstance(value, int | float) and abs(value) < 1e300
    return float(value) if is_number else parse_number(str(value).strip())


def _delay(source: Source, options: Network, title: re.Match[str], value: Any) -> Delay:
    unit, number = (title[2] or "").lower() or options.unit, as_number(value)
    halved = title[1].lower() == "rtt" if options.round_trip is None else options.round_trip
    if math.isnan(number):
        delay = parse_delay(str(value))
        if halved and isinstance(delay, Fixed):
            return Fixed(round(delay.time / 2))
        if halved:
            source.note(f"a distribution under {quote(title[0])} is taken as one way, not halved.")
        return delay
    if unit is None:
        remedy = source.remedy('unit = "ms"', f"skip_columns = [{quote(title[0])}]")
        raise ValueError(f"the {title[0]} {value} has no unit; {remedy}")
    return Fixed(one_way_delay(number, unit, is_round_trip=halved))


def _loss(title: re.Match[str], value: Any) -> float:
    share = as_number(value) / (100 if title[2] and "%" not in str(value) else 1)
    if not 0 <= share <= 1:
        raise ValueError(
            f"the {title[0]} {value} is not a probability; give 0 to 1, or a percentage"
        )
    return 1 - share if title[1].lower() == "pdr" else share

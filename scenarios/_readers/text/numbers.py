"""Numbers as people and spreadsheets write them: 1,234.5 and 1.234,5 and 85%."""

import math
import re
import unicodedata
from typing import Any

Cell = str | float  # a workbook's numbers need no parsing
Rows = list[tuple[int, list[Cell]]]  # each with its line number


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+|\d*"
    return re.compile(rf"([-+]?(?:{whole}))(?:[{decimal}](\d*))?(?:[eE]([-+]?\d{{1,4}}))? ?(%?)")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def parse_number(text: str, decimal: str = ".") -> float:
    """Return the number that `text` spells with this decimal sign, or NaN if it spells none."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-")
    match = _PATTERNS[decimal].fullmatch(text.strip("$€£¥ "))
    if not match:
        return math.nan
    whole, fraction, exponent, percent = match.groups()
    whole = re.sub(r"[^-\d]", "", whole)
    if not (whole.strip("-") or fraction):
        return math.nan
    # A percentage moves the exponent: dividing by 100 would round differently from 0.85.
    return float(f"{whole}.{fraction or 0}e{int(exponent or 0) - (2 if percent else 0)}")


def is_number(text: str) -> bool:
    return any(not math.isnan(parse_number(text, sign)) for sign in ".,")


def as_number(value: Any) -> float:
    """Return an attribute of any type as a number, or NaN if it is none."""
    is_plain = isinstance(value, int | float) and abs(value) < 1e300
    return float(value) if is_plain else parse_number(str(value).strip())

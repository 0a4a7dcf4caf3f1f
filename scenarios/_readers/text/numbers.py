"""Numbers as people and spreadsheets write them: 1,234.5 and 1.234,5 and 85%."""

import math
import re
import unicodedata
from collections.abc import Callable

from allocsim.scenarios._common import quote
from allocsim.scenarios._readers.text.source import Source

Cell = str | float  # a workbook's numbers need no parsing
Rows = list[tuple[int, list[Cell]]]  # each with its line number
_ENOUGH_VOTES = 200


class Percentage(float):
    """A workbook's number that is shown times 100, with a percent sign."""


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


def number_parser(decimal: str) -> Callable[[Cell], float]:
    """Make a quick `parse_number` for a table's cells, which tries the built-in `float` first."""

    def parse(cell: Cell) -> float:
        if not isinstance(cell, str):
            return cell
        if decimal == "." or "." not in cell:
            try:
                return math.nan if "_" in cell else float(cell.replace(decimal, "."))
            except ValueError:
                pass
        may_be_number = cell[:1].isdigit() or cell[:1] in "+-−.,$€£¥"
        return parse_number(cell, decimal) if may_be_number else math.nan

    return parse


def decimal_sign(source: Source, rows: Rows, separator: str = "") -> str:
    """Return the decimal sign that most of the numbers show, and ask if none shows it."""
    if source.options.decimal:
        return source.options.decimal
    votes = {".": 0, ",": 0}
    doubtful: dict[str, tuple[int, str]] = {}  # by sign, the first line and cell such as 1,234
    has_whole = False
    for line, row in rows:
        for cell in row:
            if not isinstance(cell, str):
                continue
            has_whole |= cell.isdigit() and cell != "0"
            if "," in cell or "." in cell:
                fitting = [sign for sign in ".," if not math.isnan(parse_number(cell, sign))]
                if len(fitting) == 1:
                    votes[fitting[0]] += 1
                elif fitting:
                    doubtful.setdefault("," if "," in cell else ".", (line, cell))
        if max(votes.values()) > _ENOUGH_VOTES:
            break
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    # Semicolons come from countries where 1.234 beside 987 may well be a thousand and more.
    doubt = doubtful.get(",") or (doubtful.get(".") if separator == ";" and has_whole else None)
    if doubt:
        line, cell = doubt
        remedy = source.remedy('decimal = "."', 'decimal = ","')
        raise source.error(f"{quote(cell)} may be a decimal or thousands; {remedy}", line)
    return "."

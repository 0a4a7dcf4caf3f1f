"""Numbers as people and spreadsheets write them: 1,234.5 and 1.234,5 and 85%."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable

from allocsim.scenarios._common import quote
from allocsim.scenarios._readers.text.source import Source

Cell = str | float  # a workbook's numbers need no parsing


class Percentage(float):
    """A workbook's number that is shown times 100, with a percent sign."""


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+|\d*"
    return re.compile(rf"([-+]?(?:{whole}))(?:[{decimal}](\d*))?(?:[eE]([-+]?\d{{1,4}}))? ?(%?)")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def parse_number(text: str, decimal: str = ".") -> float:
    """NaN if it is no number under this decimal sign."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-")
    match = _PATTERNS[decimal].fullmatch(text.strip("$€£¥ "))
    if not match:
        return math.nan
    whole = re.sub(r"[^-\d]", "", match[1])
    if not (whole.strip("-") or match[2]):
        return math.nan
    # A percentage moves the exponent: dividing by 100 would round differently from 0.85.
    return float(f"{whole}.{match[2] or 0}e{int(match[3] or 0) - 2 * bool(match[4])}")


def is_number(text: str) -> bool:
    """Under either decimal sign."""
    return any(not math.isnan(parse_number(text, sign)) for sign in ".,")


def number_parser(decimal: str) -> Callable[[Cell], float]:
    def parse(cell: Cell) -> float:
        if not isinstance(cell, str):
            return cell
        if decimal == "." or "." not in cell:
            try:
                return math.nan if "_" in cell else float(cell.replace(decimal, "."))
            except ValueError:
                pass
        return (
            parse_number(cell, decimal)
            if cell[:1].isdigit() or cell[:1] in "+-−.,$€£¥"
            else math.nan
        )

    return parse


def decimal_sign(source: Source, rows: Iterable[tuple[int, list[Cell]]], separator: str) -> str:
    """The sign that the file's own numbers show. "1,234" alone shows nothing."""
    if source.options.decimal:
        return source.options.decimal
    votes, doubtful, has_whole = {".": 0, ",": 0}, dict[str, tuple[int, str]](), False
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
        if max(votes.values()) > 200:
            break
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    # Semicolons come from countries where 1.234 beside 987 may well be a thousand and more.
    doubt = doubtful.get(",") or (doubtful.get(".") if separator == ";" and has_whole else None)
    if doubt:
        remedy = source.remedy('decimal = "."', 'decimal = ","')
        raise source.error(f"{quote(doubt[1])} may be a decimal or thousands; {remedy}", doubt[0])
    return "."

"""From text to rows of cells, whichever sign separates them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator

from allocsim.scenarios._common import CELLS, ROWS, check_count
from allocsim.scenarios._readers.text import Cell, Source

Rows = list[tuple[int, list[Cell]]]  # each with its line number

_SEPARATORS = ("\t", ";", "|", ",")  # of equally fitting ones, the comma is least sure
_COMMENT = re.compile(r"(#(?![\d,;\t|])|%[ %]|//).*")
_TABLE_RULE = re.compile(r"(?m)^[|: -]*---[|: -]*$")


def split_rows(source: Source) -> tuple[Rows, str]:
    """The rows without comments, and the separator: " " stands for any white space."""
    text, separator = source.text, str(source.options.separator or "")
    if announced := re.match(r'"?sep=(.)"?\n', text):
        text, separator = text[announced.end() - 1 :], separator or announced[1]
    separator = separator or _sniff(text)
    if separator == "|":
        text = _TABLE_RULE.sub("", text)
    with source.blamed():
        check_count(text.count("\n"), ROWS, "lines")
        check_count(text.count(separator) // (4 if separator == " " else 1), CELLS, "cells")
    if separator == " ":
        return list(_split_on_space(text)), separator
    reader = _reader(text, separator)
    rows: Rows = []
    try:
        line = 1
        for row in reader:
            if row and not _COMMENT.match(row[0].lstrip()):
                rows.append((line, [cell.strip() for cell in row]))
            elif len(row) > 1 and rows and len(row) == len(rows[-1][1]):
                source.note(f"line {line} begins like a comment, so it was left out.")
            line = reader.line_num + 1
    except csv.Error as error:
        raise source.error(f"{error}; look for a quote that is not closed", line) from None
    return rows, separator


def last_comment(source: Source) -> str:
    """The comment just above the data, where some tools put the header."""
    comments = re.match(r"(?:\s*[#%].*\n)*", source.text)
    return (comments[0].strip().splitlines() or [""])[-1].lstrip("#% ") if comments else ""


def _reader(text: str, separator: str) -> "csv._reader":  # type: ignore[name-defined]
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _split_on_space(text: str) -> Iterator[tuple[int, list[Cell]]]:
    for line, content in enumerate(text.split("\n"), 1):
        if "#" in content or "%" in content or "//" in content:
            content = re.sub(r"^\s*(%|//).*|(^|\s)#.*", "", content)
        if '"' in content:
            yield line, [a or b for a, b in re.findall(r'"([^"]*)"|(\S+)', content)]
        else:
            yield line, list(content.split())


def _sniff(text: str) -> str:
    """The separator that gives most lines the same number of cells."""
    lines = [line for line in text[:2_000_000].split("\n", 200)[:200] if line.strip()]
    lines = [line[:100_000] for line in lines if not _COMMENT.match(line.lstrip())][:60]
    best, best_share = " ", 0.0
    for separator in _SEPARATORS:
        try:
            widths = [len(row) for row in _reader("\n".join(lines), separator)]
        except csv.Error:
            continue
        split = Counter(width for width in widths if width > 1)
        share = max(split.values(), default=0) / max(1, len(widths))
        if split.total() * 3 > len(widths) and share > best_share:
            best, best_share = separator, share
    spaced = Counter(len(line.split(" #")[0].split()) for line in lines)
    if best == "\t" and max(spaced.values()) / len(lines) > best_share:
        return " "  # tabs and spaces mixed
    return best

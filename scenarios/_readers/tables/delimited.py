"""From text to rows of cells, whichever sign separates them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable

from allocsim.scenarios._common import limits
from allocsim.scenarios._readers.text import Rows, Source, is_number

_SEPARATORS = ("\t", ";", "|", ",")  # of equally fitting ones, the comma is least sure
_COMMENT = re.compile(r"(#(?![\d,;\t|])|%[ %]|//).*")
_TABLE_RULE = re.compile(r"(?m)^[|: -]*---[|: -]*$")


def split_rows(source: Source) -> tuple[Rows, str]:
    """Return the rows without comments, and the separator. " " stands for any white space."""
    text, separator = source.text, str(source.options.separator or "")
    announced = re.match(r'"?sep=(.)"?\n', text)
    if announced:
        text, separator = text[announced.end() - 1 :], separator or announced[1]
    separator = separator or _guess_separator(source, text)
    if separator == "|":
        text = _TABLE_RULE.sub("", text)
    source.check_count(text.count("\n"), limits.ROWS, "lines")
    cells = text.count(separator) // (4 if separator == " " else 1)  # spaces may come in runs
    source.check_count(cells, limits.CELLS, "cells")
    rows, comments = _by_space(text) if separator == " " else _by_sign(source, text, separator)
    widths = Counter(len(row) for _, row in rows[:1000] if row)
    usual_width = max(widths, key=widths.__getitem__, default=None)
    lookalikes = [line for line, row in comments if len(row) == usual_width]
    if lookalikes:
        hint = "If a row is meant, begin it with another sign."
        source.ledger.enter("comment line", lookalikes, hint)
    return rows, separator


def split_words(text: str) -> list[str]:
    """Split at white space, except within double quotes."""
    return [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', text)]


def csv_reader(lines: Iterable[str], separator: str) -> "csv._reader":  # type: ignore[name-defined]
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _by_sign(source: Source, text: str, separator: str) -> tuple[Rows, Rows]:
    """Split at a sign. Return the rows, and the comments that could be rows."""
    rows: Rows = []
    comments: Rows = []
    reader, line = csv_reader(io.StringIO(text), separator), 1
    try:
        for row in reader:
            if row and not _COMMENT.match(row[0].lstrip()):
                rows.append((line, [cell.strip() for cell in row]))
            elif len(row) > 1:
                comments.append((line, row))
            line = reader.line_num + 1
    except csv.Error as error:
        raise source.error(f"{error}; look for a quote that is not closed", line) from None
    return rows, comments


def _by_space(text: str) -> tuple[Rows, Rows]:
    """Split at white space. Return the rows, and the comments that could be rows."""
    rows: Rows = []
    comments: Rows = []
    for line, content in enumerate(text.split("\n"), 1):
        if "#" in content or "%" in content or "//" in content:
            words = content.split()
            content = re.sub(r"^\s*(%|//).*|(^|\s)#.*", "", content)
            # Prose has a space after its sign, or at least does not go on in numbers.
            is_rowlike = words[0].strip("#%/") or all(map(is_number, words[2:] or words[1:]))
            if not content.strip() and len(words) > 1 and is_rowlike:
                comments.append((line, list(words)))
        rows.append((line, list(split_words(content) if '"' in content else content.split())))
    return rows, comments


def _guess_separator(source: Source, text: str) -> str:
    """Return the separator that gives most lines the same number of cells."""
    lines = [line for line in text[:2_000_000].split("\n", 200)[:200] if line.strip()]
    lines = [line[:100_000] for line in lines if not _COMMENT.match(line.lstrip())][:60]
    best, best_share = " ", 0.0
    for separator in _SEPARATORS:
        try:
            widths = [len(row) for row in csv_reader(io.StringIO("\n".join(lines)), separator)]
        except csv.Error:
            continue
        split = Counter(width for width in widths if width > 1)
        share = max(split.values(), default=0) / max(1, len(widths))
        if split.total() * 3 > len(widths) and share > best_share:  # it splits a third of them
            best, best_share = separator, share
    spaced = Counter(len(line.split(" #")[0].split()) for line in lines)
    if best == "\t" and max(spaced.values()) / len(lines) > best_share:
        return " "  # tabs and spaces mixed
    if best == "," and _are_commas_inside_cells(lines):
        remedy = source.remedy('separator = ","', otherwise="remove the spaces")
        source.note(f"split the lines at spaces, not at commas; if that is wrong, {remedy}.")
        return " "
    return best


def _are_commas_inside_cells(lines: list[str]) -> bool:
    """Tell whether commas would cut cells apart, as in "Paris,FR Rome,IT 7" or "ada 0,5 0,3"."""
    spaced, cut = [line.split() for line in lines], [line.split(",") for line in lines]
    words = [word for row in spaced for word in row]
    is_regular = len({len(row) for row in spaced[1:]}) == 1 and len(spaced[-1]) > 1
    if not is_regular or any('"' in word or word.strip(",") != word for word in words):
        return False

    def is_chained(rows: list[list[str]]) -> bool:
        """Tell whether some senders also receive, as they do in an edge list."""
        return bool({row[0] for row in rows} & {row[1].strip() for row in rows if len(row) > 1})

    is_garbled = any(" " in c.strip() and not is_number(c) for row in cut[1:] for c in row[1:])
    first_value = 1 if len(spaced[-1]) > 2 else 0  # a longer row may begin with a name
    are_numbers = all(is_number(word) for row in spaced[1:] for word in row[first_value:])
    return is_garbled and (are_numbers or (is_chained(spaced) and not is_chained(cut)))

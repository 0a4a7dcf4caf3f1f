"""The rows around a table's data: titles, footers, levels of a header, and skipped rows."""

from collections import Counter

from allocsim.scenarios._common import counted, listing, quote
from allocsim.scenarios._readers.tables.names import AGENT_TITLE, TASK_TITLE, as_name, fits
from allocsim.scenarios._readers.text import Cell, Rows, Source, is_number

_MOST_TITLE_LINES = 30
_MOST_LEVELS = _MOST_FOOTER_LINES = 10


def without_skipped(source: Source, rows: Rows) -> Rows:
    """Apply `skip_rows`, which counts the lines at the top, or lists lines and names of rows."""
    skipped = source.options.skip_rows
    if skipped is None:
        return rows
    if isinstance(skipped, int):
        return [(line, row) for line, row in rows if line > skipped]
    keys = [{line, *map(as_name, row[:3] + row[-1:])} for line, row in rows]
    unknown = set(skipped).difference(*keys)
    if unknown:
        missing = listing(sorted(map(str, unknown)))
        raise source.error(f"there is no row {missing} to skip; give its line number or its name")
    return [entry for entry, own in zip(rows, keys, strict=True) if own.isdisjoint(skipped)]


def filled(row: list[Cell]) -> list[int]:
    """Return the indices of the cells that are not empty."""
    return [at for at, cell in enumerate(row) if cell != ""]


def _has_number(row: list[Cell]) -> bool:
    return any(
        not isinstance(c, str) or (c.lstrip("-−")[:1].isdigit() and is_number(c)) for c in row
    )


def without_title_and_footer(source: Source, rows: Rows) -> Rows:
    """Drop short lines of text above a table, and lone lines of text below it after a gap."""
    spans = [filled(row) for _, row in rows[:100]]
    start, end = _count_title_rows(rows, spans), len(rows)
    has_columns = max(map(len, spans)) > 1
    for at in range(len(rows) - 1, max(start + 1, len(rows) - _MOST_FOOTER_LINES), -1):
        (line_above, _), (line, row) = rows[at - 1 : at + 1]
        if not has_columns or len(filled(row)) > 1 or _has_number(row):
            break
        if line > line_above + 1:
            end = at
    for side, dropped in (("above", rows[:start]), ("below", rows[end:])):
        if dropped:
            first = quote(" ".join(filter(None, map(as_name, dropped[0][1]))))
            source.note(f"left out {counted(len(dropped), 'line')} {side} the table, from {first}.")
    return rows[start:end]


def _count_title_rows(rows: Rows, spans: list[list[int]]) -> int:
    """Count the rows of text above the table. `spans` has the filled cells of the first rows."""
    usual_end = Counter(span[-1] for span in reversed(spans)).most_common(1)[0][0]
    fullest = max(map(len, spans))
    count = 0
    for at, (line, row) in enumerate(rows[: min(len(rows) - 1, _MOST_TITLE_LINES)]):
        span, (next_line, next_row) = spans[at], rows[at + 1]
        is_short = span[-1] < usual_end or len(span) < fullest - 1
        is_like_next = not is_short and len(row) == len(next_row)
        is_data = len(span) > 2 and (is_like_next or _has_number(row))
        if is_data or _has_number(row[: span[0] + 1]):
            break
        is_set_apart = next_line > line + 1 and len(span) <= 2 and _has_number(rows[-1][1])
        # "Version, 2" could be an agent's row, unless a header follows it.
        header_follows = not _has_number(next_row) and len(spans[at + 1]) >= fullest - 1
        is_lone_text = is_short and span == [0] and count == at
        is_prose = len(row) != len(next_row) and next_line > line + 1 and not _has_number(row)
        if is_lone_text or is_prose or (header_follows and (is_short or is_set_apart)):
            count = at + 1
    return count


def with_one_header(source: Source, rows: Rows) -> Rows:
    """Merge the header that pandas writes for columns of several levels into one row.

    It has a line for each level, and then a line with the titles of the columns of names.
    """
    for at in range(2, min(len(rows) - 1, _MOST_LEVELS)):
        (_, upper), (line, lower), (last_line, titles) = rows[at - 2 : at + 1]
        if _has_number(upper):
            break
        first, count, end = filled(titles)[0], filled(titles)[-1] + 1, filled(lower)[-1] + 1
        is_titles = "" not in titles[first:count] and not _has_number(titles)
        is_full = count < end <= len(titles) and "" not in lower[count:end]
        level = upper[count:end]
        # An upper level spans columns: its title is repeated, or merged over empty cells.
        spans = len(level) == end - count and ("" in level or len(set(level)) < len(level))
        if not (is_titles and is_full and spans and level[0] != ""):
            continue
        # Under a true title of the names, such a line is an agent that can do nothing.
        is_under_title = fits(AGENT_TITLE, as_name(lower[count - 1]))
        if is_under_title and not fits(TASK_TITLE, str(titles[first])):
            break
        top = dict.fromkeys(as_name(c) for _, row in rows[: at - 1] for c in row if c != "")
        source.note(
            f"read lines {rows[0][0]} to {last_line} as one header, as pandas writes it, "
            f"and left out its top: {listing(top)}."
        )
        return [(line, titles[:count] + lower[count:]), *rows[at + 1 :]]
    return rows

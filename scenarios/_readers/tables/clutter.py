"""The rows around a table's data: titles, footers, levels of a header, and skipped rows."""

from collections import Counter

from allocsim.scenarios._common import clean_name, counted, listing, quote
from allocsim.scenarios._readers.tables.delimited import Rows
from allocsim.scenarios._readers.tables.labels import AGENT_TITLE, TASK_TITLE, fits
from allocsim.scenarios._readers.text import Cell, Source, is_number


def as_name(cell: Cell) -> str:
    if isinstance(cell, str):
        return clean_name(cell)
    return str(int(cell)) if cell.is_integer() else repr(cell)


def without_skipped(source: Source, rows: Rows) -> Rows:
    skipped = source.options.skip_rows
    if skipped is None:
        return rows
    if isinstance(skipped, int):
        return [(line, row) for line, row in rows if line > skipped]
    keys = [{line, *map(as_name, row[:3] + row[-1:])} for line, row in rows]
    if unknown := set(skipped).difference(*keys):
        missing = listing(sorted(map(str, unknown)))
        raise source.error(f"there is no row {missing} to skip; give its line number or its name")
    return [entry for entry, own in zip(rows, keys, strict=True) if own.isdisjoint(skipped)]


def filled(row: list[Cell]) -> list[int]:
    return [place for place, cell in enumerate(row) if cell != ""]


def _has_number(row: list[Cell]) -> bool:
    return any(
        not isinstance(c, str) or (c.lstrip("-−")[:1].isdigit() and is_number(c)) for c in row
    )


def without_title_and_footer(source: Source, rows: Rows) -> Rows:
    """Short lines of text above a table, and lone lines of text below it after a gap."""
    spans = [filled(row) for _, row in rows[:100]]
    usual_end = Counter(span[-1] for span in reversed(spans)).most_common(1)[0][0]
    fullest = max(map(len, spans))
    start = 0
    for at, (line, row) in enumerate(rows[: min(len(rows) - 1, 30)]):
        span, (next_line, next_row) = spans[at], rows[at + 1]
        is_short = span[-1] < usual_end or len(span) < fullest - 1
        if _has_number(row[: span[0] + 1]) or not (len(span) <= 2 or not _has_number(row)):
            break
        is_set_apart = next_line > line + 1 and len(span) <= 2 and _has_number(rows[-1][1])
        if not (is_short or is_set_apart or len(span) <= 2 or len(row) != len(next_row)):
            break
        # "Version, 2" could be an agent's row, unless a header follows it.
        header_follows = not _has_number(next_row) and len(spans[at + 1]) >= fullest - 1
        is_lone_text = is_short and len(span) == 1 and span[0] == 0 and start == at
        is_prose = len(row) != len(next_row) and next_line > line + 1 and not _has_number(row)
        if is_lone_text or is_prose or (header_follows and (is_short or is_set_apart)):
            start = at + 1
    end = len(rows)
    for at in range(len(rows) - 1, max(start + 1, len(rows) - 10), -1):
        if fullest < 2 or len(filled(rows[at][1])) > 1 or _has_number(rows[at][1]):
            break
        if rows[at][0] > rows[at - 1][0] + 1:
            end = at
    for what, left_out in (("above", rows[:start]), ("below", rows[end:])):
        if left_out:
            first = quote(" ".join(filter(None, map(as_name, left_out[0][1]))))
            source.note(
                f"left out {counted(len(left_out), 'line')} {what} the table, from {first}."
            )
    return rows[start:end]


def with_one_header(source: Source, rows: Rows) -> Rows:
    """pandas writes a line for each level of the columns, then one with the title of the names."""
    for at in range(2, min(len(rows) - 1, 10)):
        top, (line, header), titles = rows[at - 2][1], rows[at - 1], rows[at][1]
        if _has_number(top):
            break
        first, count, end = filled(titles)[0], filled(titles)[-1] + 1, filled(header)[-1] + 1
        is_titles = "" not in titles[first:count] and not _has_number(titles)
        is_full = count < end <= len(titles) and "" not in header[count:end]
        level = top[count:end]
        # An upper level spans columns: its title is repeated, or merged over empty cells.
        spans = len(level) == end - count and ("" in level or len(set(level)) < len(level))
        if not (is_titles and is_full and spans and level[0] != ""):
            continue
        # Under a true title of the names, such a line is an agent that can do nothing.
        if fits(AGENT_TITLE, as_name(header[count - 1])) and not fits(
            TASK_TITLE, str(titles[first])
        ):
            break
        upper = dict.fromkeys(as_name(c) for _, row in rows[: at - 1] for c in row if c != "")
        source.note(
            f"read lines {rows[0][0]} to {rows[at][0]} as one header, as pandas writes it, "
            f"and left out its top: {listing(upper)}."
        )
        return [(line, titles[:count] + header[count:]), *rows[at + 1 :]]
    return rows

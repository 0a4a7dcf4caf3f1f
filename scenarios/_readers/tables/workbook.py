"""From a workbook (xlsx, xls or ods) to rows of cells."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from xml.etree.ElementTree import ParseError

from allocsim.scenarios._common import CELLS, FILE_BYTES, listing, nearest, quote
from allocsim.scenarios._readers.tables.xlsx import Looks, mended_xlsx
from allocsim.scenarios._readers.text import TOO_LARGE, Cell, Percentage, Rows, Source, some_of

_ODS_WITHOUT_VALUE = re.compile(
    rb'<table:table-cell (?:[^>]*value-type="error"|(?![^>]*office:value-type)[^>]*table:formula)'
)
_ODS_REPEATS = re.compile(rb'number-(?:rows|columns)-repeated="(\d{1,12})"')


def read_sheet(source: Source, most_bytes: int | None = None) -> tuple[str, Rows]:
    """Return the name of the sheet with the table, and its rows, or those within `most_bytes`."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    with _refusing_damage(source):
        data, looks = _prepared(source, most_bytes)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        wanted = source.options.sheet
        if wanted is None:
            source.ledger.enter("hidden sheet", [n for n in book.sheet_names if n not in names])
        elif wanted not in book.sheet_names:
            raise source.error(f"no sheet {quote(wanted)}; {nearest(wanted, book.sheet_names)}")
        else:
            names = [wanted]
        sheets = {name: book.get_sheet_by_name(name) for name in names}
        rows = {name: _rows(sheet) for name, sheet in sheets.items()}
        chosen = _choose_sheet(source, rows)
        _fill_merged(source, rows[chosen], sheets[chosen].merged_cell_ranges or [])
    if chosen in looks:
        _mark_percentages(rows[chosen], looks[chosen])
        _note_hidden(source, rows[chosen], looks[chosen])
    return chosen, rows[chosen]


@contextmanager
def _refusing_damage(source: Source) -> Iterator[None]:
    from python_calamine import CalamineError

    damage = (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ParseError)
    try:
        yield
    except BaseException as error:
        # A panic in calamine's Rust is no Exception, and its class cannot be imported.
        if not (isinstance(error, (*damage, LookupError)) or "Panic" in type(error).__name__):
            raise
        problem = f"not a readable {source.format} workbook ({error})"
        raise source.error(f"{problem}; save it again, without a password") from None


def _prepared(source: Source, most_bytes: int | None) -> tuple[bytes, dict[str, Looks]]:
    """Return a workbook that calamine can read safely and rightly, and the looks of its sheets."""
    if source.format == "xls":
        source.note(
            "in an xls file, hidden rows count like any other, and a cell with an error counts "
            "as empty; saved as xlsx, it is checked for both."
        )
        return source.data, {}
    with zipfile.ZipFile(io.BytesIO(source.data)) as book:
        if sum(member.file_size for member in book.infolist()) > FILE_BYTES:
            raise source.error(f"unpacked, this is {TOO_LARGE}")
        if source.format == "xlsx":
            return mended_xlsx(source, book, most_bytes)
        with book.open("content.xml") as member:
            content = member.read(most_bytes or -1)
        _check_ods(source, content)
        is_cut = len(content) == most_bytes
        return (_cut_ods(book, content) if is_cut else source.data), {}


def _cut_ods(book: zipfile.ZipFile, start: bytes) -> bytes:
    """Copy the workbook, with only the whole rows that `start` has of its content."""
    tags = b"table:table-row table:table office:spreadsheet office:body office:document-content"
    content = start[: start.rfind(b"</table:table-row>")]
    content += b"".join(b"</%b>" % tag for tag in tags.split())
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as cut:
        for path in dict.fromkeys(book.namelist()):
            cut.writestr(path, content if path == "content.xml" else book.read(path))
    return copy.getvalue()


def _check_ods(source: Source, content: bytes) -> None:
    """Refuse cells with no value and sheets that are too large, and warn of hidden cells."""
    if _ODS_WITHOUT_VALUE.search(content):
        problem = "a cell holds an error, or a formula with no saved value"
        raise source.error(f"{problem}; mend it and save again")
    if re.search(rb'table:visibility="(collapse|filter)"', content):
        source.note("some rows or columns are hidden, but they count like any other.")
    # One cell can stand for millions. The empty ones that pad a sheet to its end cost nothing.
    for sheet in content.split(b"<table:table ")[1:]:
        height = filled_height = width = 0
        for row in sheet.split(b"<table:table-row")[1:]:
            tag, _, cells = row.partition(b">")
            height += int((_ODS_REPEATS.findall(tag) or [1])[0])
            last = cells.rfind(b"office:value-type")
            if last >= 0:
                cells = cells[: cells.find(b">", last)]
                more = sum(int(count) - 1 for count in _ODS_REPEATS.findall(cells))
                width = max(width, cells.count(b"<table:table-cell") + more)
                filled_height = height
        source.check_count(filled_height * width, CELLS, "cells in one sheet")


def _rows(sheet: Any) -> Rows:
    return [
        (line, [float(c) if type(c) in (float, int) else str(c).strip() for c in row])
        for line, row in enumerate(sheet.to_python(skip_empty_area=False), 1)
    ]


def _choose_sheet(source: Source, sheets: dict[str, Rows]) -> str:
    if not sheets:
        raise source.error("this workbook has no sheet; check that it was saved")
    filled = [name for name, rows in sheets.items() if rows]
    tables = [name for name in filled if _looks_like_table(sheets[name])]
    if len(tables) > 1:
        remedy = source.remedy(f"sheet = {quote(tables[0])}", otherwise="keep only one")
        raise source.error(f"the sheets {listing(tables)} all hold tables; {remedy}")
    chosen = (tables or filled or list(sheets))[0]
    source.ledger.enter("sheet", [name for name in filled if name != chosen])
    source.ledger.hints["sheet"] = f"The table is read from the sheet {quote(chosen)}."
    return chosen


def _looks_like_table(rows: Rows) -> bool:
    def is_numeric(cell: Cell) -> bool:
        return not isinstance(cell, str) or (cell != "" and not cell.strip("0123456789.,% "))

    return sum(any(map(is_numeric, row)) for _, row in rows[:200]) > 1


def _fill_merged(source: Source, rows: Rows, ranges: list[Any]) -> None:
    """Copy a merged cell to all that it covers, except text across columns, which is a title."""
    lines = []
    for (top, left), (bottom, right) in ranges:
        value = rows[top][1][left] if top < len(rows) and left < len(rows[top][1]) else ""
        if value != "" and (left == right or not isinstance(value, str)):
            for _, row in rows[top : bottom + 1]:
                row[left : right + 1] = [value] * len(row[left : right + 1])
            lines.append(top + 1)
    if lines:
        where = some_of("line", sorted(set(lines)))
        source.note(f"a merged cell counts for each cell that it covers ({where}).")


def _mark_percentages(rows: Rows, looks: Looks) -> None:
    for line, place in looks.percentages:
        row = rows[line - 1][1] if 0 < line <= len(rows) else []
        if place <= len(row) and not isinstance(row[place - 1], str):
            row[place - 1] = Percentage(row[place - 1])


def _note_hidden(source: Source, rows: Rows, looks: Looks) -> None:
    filled = {
        "row": [n for n, row in rows if n in looks.hidden_rows and row.count("") < len(row)],
        "column": [
            place
            for place in sorted(looks.hidden_columns)
            if any(place <= len(row) and row[place - 1] != "" for _, row in rows)
        ],
    }
    for noun, places in filled.items():
        skipped = getattr(source.options, f"skip_{noun}s") or ()
        skipped = range(skipped + 1) if isinstance(skipped, int) else skipped
        hidden = [place for place in places if place not in skipped]
        if hidden:
            option = f"skip_{noun}s = {hidden if len(hidden) < 9 else '[…]'}"
            source.note(
                f"{some_of(noun, hidden)}: hidden, but read like any other; to leave out, "
                f"{source.remedy(option, otherwise='delete')}."
            )

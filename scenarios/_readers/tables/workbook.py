"""From an xlsx workbook to rows of cells."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

from allocsim.scenarios._common import CELLS, FILE_BYTES, check_count, listing, nearest, quote
from allocsim.scenarios._readers.tables.delimited import Rows
from allocsim.scenarios._readers.text import TOO_LARGE, Cell, Source

_FILLED_CELL = re.compile(rb"""\br=["']([A-Z]{1,3})(\d+)["'][^<>]*(?<!/)>""")
_UNSAVED_FORMULA = re.compile(
    rb'<c (r="\w+")(?![^>]*t="str")[^>]*><f[^>]*>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>'
)


def is_workbook(source: Source) -> bool:
    if source.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise source.error("this is an old or a locked Excel file; save it as plain xlsx or CSV")
    return source.data.startswith(b"PK\x03\x04")


def read_sheet(source: Source) -> Rows:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(_checked(source)))
        names = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        wanted = source.options.sheet
        if wanted is not None:
            if wanted not in book.sheet_names:
                raise source.error(f"no sheet {quote(wanted)}; {nearest(wanted, book.sheet_names)}")
            names = [wanted]
        sheets = {name: list(_rows(book.get_sheet_by_name(name))) for name in names}
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise source.error(f"not a readable xlsx workbook ({error}); save it again") from None

    tables = [name for name, rows in sheets.items() if _looks_like_table(rows)]
    if len(tables) > 1:
        remedy = source.remedy(f"sheet = {quote(tables[0])}", otherwise="keep only one")
        raise source.error(f"the sheets {listing(tables)} all hold tables; {remedy}")
    if not sheets:
        raise source.error("this workbook has no sheet; check that it was saved")
    chosen = (tables or names)[0]
    if sum(map(bool, sheets.values())) > 1:
        source.note(f"read the sheet {quote(chosen)}, the only one that holds a table.")
    return sheets[chosen]


def _checked(source: Source) -> bytes:
    """The workbook, within the limits, and with cells that calamine would blank turned to text.

    A blank means "cannot do this task", which #DIV/0! or an uncalculated formula must not.
    """
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(source.data)) as book, zipfile.ZipFile(copy, "w") as mended:
        if sum(member.file_size for member in book.infolist()) > FILE_BYTES:
            raise source.error(f"unpacked, this is {TOO_LARGE}")
        if "xl/workbook.xml" not in book.namelist():
            raise source.error("this zip file is not an xlsx workbook; save it as xlsx or CSV")
        for name in dict.fromkeys(book.namelist()):
            part = book.read(name)
            if b"sheetData" in part:
                with source.blamed():
                    check_count(_area(part), CELLS, "cells in one sheet")
                part = _UNSAVED_FORMULA.sub(rb'<c \1 t="str"><v>=\2</v></c>', part)
                part = part.replace(b' t="e"', b' t="str"')
            mended.writestr(name, part)
    return copy.getvalue()


def _area(sheet: bytes) -> int:
    """calamine allocates the whole rectangle, even for two cells that are far apart."""
    cells = _FILLED_CELL.findall(sheet)
    letters = max({column for column, _ in cells}, key=lambda c: (len(c), c), default=b"")
    width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
    return int(width * max((int(row[:12]) for row in {row for _, row in cells}), default=0))


def _rows(sheet: Any) -> Iterator[tuple[int, list[Cell]]]:
    for line, row in enumerate(sheet.to_python(skip_empty_area=False), 1):
        yield line, [float(c) if type(c) in (float, int) else str(c).strip() for c in row]


def _looks_like_table(rows: Rows) -> bool:
    def numbers(row: list[Cell]) -> int:
        return sum(not isinstance(c, str) or c.strip("0123456789.,% ") == "" != c for c in row)

    return sum(numbers(row) > 0 for _, row in rows[:200]) > 1

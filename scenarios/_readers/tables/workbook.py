"""From a workbook (xlsx, xls or ods) to rows of cells, and to what calamine does not tell."""

import io
import posixpath
import re
import zlib
from collections.abc import Iterator, Sequence
from typing import IO, Any
from xml.etree import ElementTree
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

from allocsim.scenarios._common import limits, listing, nearest, quote
from allocsim.scenarios._readers.tables.grid import Percentage
from allocsim.scenarios._readers.text import TOO_LARGE, Cell, Rows, Source, some_of

_Prepared = tuple[bytes, dict[str, "_Looks"]]  # a workbook, and the looks of its sheets by name
_DAMAGE = BadZipFile, zlib.error, EOFError, RuntimeError, ElementTree.ParseError, LookupError
_ODS_UNSAVED = rb"(?![^>]*office:value-type)[^>]*table:formula"
_ODS_WITHOUT_VALUE = re.compile(rb'<table:table-cell (?:[^>]*value-type="error"|%b)' % _ODS_UNSAVED)
_ODS_REPEATS = re.compile(rb'number-(?:rows|columns)-repeated="(\d{1,12})"')
_FILLED_CELL = re.compile(rb"""\br=["']([A-Z]{1,3})(\d+)["'][^<>]*(?<!/)>""")
_FORMULA = rb'<c (r="\w+")(?![^>]*t="str")[^>]*><f[^>]*?(?:/>|>([^<]*)</f>)(?:<v ?/>%b)?</c>'
_HIDDEN = re.compile(rb'<(row|col) ([^>]*\bhidden="(?:1|true)"[^>]*)>')
_EXTENT = re.compile(rb'\b(r|min|max)="(\d{1,7})"')
_STYLED_CELL = rb'<c (?=[^>]*\bs="(?:%b)")[^>]*\br="([A-Z]{1,3})(\d{1,7})"'
_SHARED_STRING = re.compile(rb't="s"[^>]*><v>(\d{1,9})')
_MOST_COLUMNS = 2**14
_PIECE = 2**20


class _Looks:
    """What a sheet hides, and which cells it shows in percent. Rows and columns count from 1."""

    def __init__(self, sheet: bytes, percent_styles: bytes) -> None:
        self.hidden_rows: set[int] = set()
        self.hidden_columns: set[int] = set()
        hidden = _HIDDEN.findall(sheet) if b"hidden=" in sheet else []
        for tag, attributes in hidden:
            given = {key: int(n) for key, n in _EXTENT.findall(attributes)}
            if tag == b"row":
                self.hidden_rows.add(given.get(b"r", 0))
            else:
                last = min(given.get(b"max", 0), _MOST_COLUMNS)
                self.hidden_columns.update(range(given.get(b"min", 1), last + 1))
        cells = re.findall(_STYLED_CELL % percent_styles, sheet) if percent_styles else []
        self.percentages = {(int(line), _column_number(letters)) for letters, line in cells}

    def mark_percentages(self, rows: Rows) -> None:
        for line, place in self.percentages:
            row = rows[line - 1][1] if 0 < line <= len(rows) else []
            if place <= len(row) and not isinstance(row[place - 1], str):
                row[place - 1] = Percentage(row[place - 1])

    def note_hidden(self, source: Source, rows: Rows) -> None:
        """Warn of the hidden rows and columns that hold something, unless the user skips them."""
        lines = [n for n, row in rows if n in self.hidden_rows and row.count("") < len(row)]
        inside = sorted(n for n in self.hidden_columns if rows and n <= len(rows[0][1]))
        columns = [n for n in inside if any(row[n - 1] != "" for _, row in rows)]
        for noun, places in (("row", lines), ("column", columns)):
            skipped = getattr(source.options, f"skip_{noun}s") or ()
            skipped = range(skipped + 1) if isinstance(skipped, int) else skipped
            hidden = [place for place in places if place not in skipped]
            if hidden:
                option = f"skip_{noun}s = {hidden if len(hidden) < 9 else '[…]'}"
                remedy = f"to leave out, {source.remedy(option, otherwise='delete')}"
                source.note(f"{some_of(noun, hidden)}: hidden, but read like any other; {remedy}.")


def read_sheet(source: Source, most_bytes: int | None = None) -> tuple[str, Rows]:
    """Return the name of the sheet with the table, and its rows, or those within `most_bytes`."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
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
    except BaseException as error:
        # A panic in calamine's Rust is no Exception, and its class cannot be imported.
        if not (isinstance(error, (CalamineError, *_DAMAGE)) or "Panic" in type(error).__name__):
            raise
        problem = f"not a readable {source.format} workbook ({error})"
        raise source.error(f"{problem}; save it again, without a password") from None
    if chosen in looks:
        looks[chosen].mark_percentages(rows[chosen])
        looks[chosen].note_hidden(source, rows[chosen])
    return chosen, rows[chosen]


def _prepared(source: Source, most_bytes: int | None) -> _Prepared:
    """Return a workbook that calamine can read safely and rightly, and the looks of its sheets."""
    if source.format == "xls":
        faults = "hidden rows count like any other, and a cell with an error counts as empty"
        source.note(f"in an xls file, {faults}; saved as xlsx, it is checked for both.")
        return source.data, {}
    with ZipFile(io.BytesIO(source.data)) as book:
        if sum(member.file_size for member in book.infolist()) > limits.FILE_BYTES:
            raise source.error(f"unpacked, this is {TOO_LARGE}")
        if source.format == "xlsx":
            return _mended_xlsx(source, book, most_bytes)
        with book.open("content.xml") as member:
            content = member.read(most_bytes or -1)
        _check_ods(source, content)
        return (_cut_ods(book, content) if len(content) == most_bytes else source.data), {}


def _cut_ods(book: ZipFile, start: bytes) -> bytes:
    """Copy the workbook, with only the whole rows that `start` has of its content."""
    tags = b"table:table-row table:table office:spreadsheet office:body office:document-content"
    content = start[: start.rfind(b"</table:table-row>")]
    content += b"".join(b"</%b>" % tag for tag in tags.split())
    copy = io.BytesIO()
    with ZipFile(copy, "w", ZIP_DEFLATED, compresslevel=1) as cut:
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
        source.check_count(filled_height * width, limits.CELLS, "cells in one sheet")


def _rows(sheet: Any) -> Rows:
    rows = sheet.to_python(skip_empty_area=False)
    cells = ([float(c) if type(c) in (float, int) else str(c).strip() for c in row] for row in rows)
    return list(enumerate(cells, 1))


def _choose_sheet(source: Source, sheets: dict[str, Rows]) -> str:
    if not sheets:
        raise source.error("this workbook has no sheet; check that it was saved")
    filled = [name for name, rows in sheets.items() if rows]
    tables = [name for name in filled if _looks_like_table(sheets[name])]
    if len(tables) > 1:
        remedy = source.remedy(f"sheet = {quote(tables[0])}", otherwise="keep only one")
        raise source.error(f"the sheets {listing(tables)} all hold tables; {remedy}")
    chosen = (tables or filled or list(sheets))[0]
    hint = f"The table is read from the sheet {quote(chosen)}."
    source.ledger.enter("sheet", [name for name in filled if name != chosen], hint)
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


def _mended_xlsx(source: Source, book: ZipFile, most_bytes: int | None) -> _Prepared:
    """Turn the cells that calamine would blank into text. Return that workbook, and its looks.

    A blank means "cannot do this task", which #DIV/0! or an uncalculated formula must not.
    Sheets are cut to their rows within `most_bytes`.
    """
    sheets = {path: name for name, path in _sheet_paths(book).items()}
    # A writer that cannot calculate saves 0 for each formula, and asks the next reader to.
    is_stale = re.search(rb'fullCalcOnLoad="(1|true)"', book.read("xl/workbook.xml"))
    unsaved = re.compile(_FORMULA % (b"|<v>0?</v>" if is_stale else b"|<v></v>"))
    styles = _percent_styles(book)
    copy, looks = io.BytesIO(), {}
    last_string = 0
    with ZipFile(copy, "w") as mended:
        for path in sorted(sheets.keys() & book.namelist()):
            with book.open(path) as member:
                part = member.read(most_bytes or -1)
            if most_bytes:
                last_string = max([last_string, *map(int, _SHARED_STRING.findall(part))])
            if len(part) == most_bytes:
                part = part[: part.rfind(b"</row>")] + b"</row></sheetData></worksheet>"
            source.check_count(_area(part), limits.CELLS, "cells in one sheet")
            looks[sheets[path]] = _Looks(part, styles)
            if b"<f" in part:
                part = unsaved.sub(rb'<c \1 t="str"><v>=\2</v></c>', part)
            mended.writestr(path, part.replace(b' t="e"', b' t="str"'))
        for path in sorted(set(book.namelist()) - sheets.keys()):
            with book.open(path) as member:
                is_cut = most_bytes and path == "xl/sharedStrings.xml"
                part = _first_strings(member, last_string + 1) if is_cut else member.read()
            mended.writestr(path, part)
    return copy.getvalue(), looks


def _first_strings(member: IO[bytes], count: int) -> bytes:
    """Read the table of shared strings, and close it off soon after the first `count`."""
    pieces = []
    while count > 0 and (piece := member.read(_PIECE)):
        pieces.append(piece)
        count -= piece.count(b"</si>")
    part = b"".join(pieces)
    return part[: part.rfind(b"</si>")] + b"</si></sst>" if count <= 0 else part


def _sheet_paths(book: ZipFile) -> dict[str, str]:
    links = _find_xml(book, "xl/_rels/workbook.xml.rels", "{*}Relationship")
    targets = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")) for link in links}
    sheets = _find_xml(book, "xl/workbook.xml", "{*}sheets/{*}sheet")
    ids = ((sheet, link) for sheet in sheets for key, link in sheet.items() if key.endswith("}id"))
    return {sheet.get("name", ""): targets[link].lstrip("/") for sheet, link in ids}


def filled_rows(book: ZipFile, sheet: str) -> int:
    """Return a lower bound on the sheet's filled rows."""
    return sum(piece.count(b"</c></row>") for piece in _sheet_xml_pieces(book, sheet))


def column_values(book: ZipFile, sheet: str, places: Sequence[int]) -> Iterator[list[list[Any]]]:
    """Yield these columns' cells in batches, as they are stored: enough to count distinct ones."""
    cell = rb'<c r="%b\d+"[^>]*><(?:v|is><t[^>]*)>([^<]*)<'
    patterns = [re.compile(cell % _column_letters(place)) for place in places]
    for piece in _sheet_xml_pieces(book, sheet):
        yield [pattern.findall(piece) for pattern in patterns]


def _sheet_xml_pieces(book: ZipFile, sheet: str) -> Iterator[bytes]:
    with book.open(_sheet_paths(book)[sheet]) as member:
        yield from iter(lambda: member.read(_PIECE), b"")


def _find_xml(book: ZipFile, path: str, query: str) -> list[ElementTree.Element]:
    if path not in book.namelist():
        return []
    part = book.read(path)
    if b"<!ENTITY" in part.replace(b"\0", b""):
        raise RuntimeError("XML entities are never expanded")
    return ElementTree.fromstring(part).findall(query)


def _percent_styles(book: ZipFile) -> bytes:
    """Return a pattern for the numbers of the styles that show a cell in percent."""
    formats: list[str | None] = ["9", "10"]  # built in: 0% and 0.00%
    for form in _find_xml(book, "xl/styles.xml", "{*}numFmts/{*}numFmt"):
        # A sign in quotes is only shown: it does not scale the number.
        if "%" in re.sub(r'"[^"]*"|[\\_*].', "", form.get("formatCode", "")):
            formats.append(form.get("numFmtId"))
    styles = enumerate(_find_xml(book, "xl/styles.xml", "{*}cellXfs/{*}xf"))
    return b"|".join(b"%d" % at for at, style in styles if style.get("numFmtId") in formats)


def _column_number(letters: bytes) -> int:
    """Return the number of a sheet's column: A is 1, Z is 26 and AA is 27."""
    return int(sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))))


def _column_letters(place: int) -> bytes:
    before, last = divmod(place - 1, 26)
    return _column_letters(before) + bytes([ord("A") + last]) if place else b""


def _area(sheet: bytes) -> int:
    """Count the cells up to the last filled row and column, all of which calamine allocates."""
    columns, rows = set(), set()
    for cell in _FILLED_CELL.finditer(sheet):
        columns.add(cell[1])
        rows.add(cell[2])
    height = max((int(row[:12]) for row in rows), default=0)
    return height * max(map(_column_number, columns), default=0)

"""What calamine does not tell of an xlsx workbook: errors, hidden cells and percentages."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import IO
from xml.etree import ElementTree

from allocsim.scenarios._common import CELLS
from allocsim.scenarios._readers.text import Source

_FILLED_CELL = re.compile(rb"""\br=["']([A-Z]{1,3})(\d+)["'][^<>]*(?<!/)>""")
_FORMULA = (
    rb'<c (r="\w+")(?![^>]*t="str")[^>]*><f[^>]*?(?:/>|>([^<]*)</f>)(?:<v ?/>|<v>%b</v>)?</c>'
)
_HIDDEN = re.compile(rb'<(row|col) ([^>]*\bhidden="(?:1|true)"[^>]*)>')
_SHARED_STRING = re.compile(rb't="s"[^>]*><v>(\d{1,9})')
_PERCENT_FORMATS = ("9", "10")  # built in: 0% and 0.00%
_MOST_COLUMNS = 2**14
_PIECE = 2**20


@dataclass
class Looks:
    """What a sheet hides, and which cells it shows in percent. Rows and columns count from 1."""

    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    percentages: set[tuple[int, int]] = field(default_factory=set)


def mended_xlsx(
    source: Source, book: zipfile.ZipFile, most_bytes: int | None
) -> tuple[bytes, dict[str, Looks]]:
    """Turn the cells that calamine would blank into text. Return that workbook, and its looks.

    A blank means "cannot do this task", which #DIV/0! or an uncalculated formula must not.
    Sheets are cut to their rows within `most_bytes`.
    """
    sheets = {path: name for name, path in _sheet_paths(book).items()}
    # A writer that cannot calculate saves 0 for each formula, and asks the next reader to.
    is_stale = re.search(rb'fullCalcOnLoad="(1|true)"', book.read("xl/workbook.xml"))
    unsaved = re.compile(_FORMULA % (b"0?" if is_stale else b""))
    styles = b"|".join(b"%d" % style for style in _percent_styles(book))
    copy, looks = io.BytesIO(), {}
    last_string = 0
    with zipfile.ZipFile(copy, "w") as mended:
        for path in sorted(sheets.keys() & book.namelist()):
            with book.open(path) as member:
                part = member.read(most_bytes or -1)
            if most_bytes:
                last_string = max([last_string, *map(int, _SHARED_STRING.findall(part))])
            if len(part) == most_bytes:
                part = part[: part.rfind(b"</row>")] + b"</row></sheetData></worksheet>"
            source.check_count(_area(part), CELLS, "cells in one sheet")
            looks[sheets[path]] = _looks(part, styles)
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


def _sheet_paths(book: zipfile.ZipFile) -> dict[str, str]:
    targets = {
        link.get("Id"): posixpath.join("/xl", link.get("Target", "")).lstrip("/")
        for link in _elements(book, "xl/_rels/workbook.xml.rels", "{*}Relationship")
    }
    return {
        sheet.get("name", ""): targets[link]
        for sheet in _elements(book, "xl/workbook.xml", "{*}sheets/{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id")
    }


def filled_rows(book: zipfile.ZipFile, sheet: str) -> int:
    """Return a lower bound on the sheet's filled rows."""
    return sum(piece.count(b"</c></row>") for piece in _pieces(book, sheet))


def column_values(
    book: zipfile.ZipFile, sheet: str, places: Sequence[int]
) -> Iterator[list[list[object]]]:
    """Yield these columns' cells in batches, as they are stored: enough to count distinct ones."""
    patterns = [
        re.compile(rb'<c r="%b\d+"[^>]*><(?:v|is><t[^>]*)>([^<]*)<' % _column_letters(place))
        for place in places
    ]
    for piece in _pieces(book, sheet):
        yield [pattern.findall(piece) for pattern in patterns]


def _pieces(book: zipfile.ZipFile, sheet: str) -> Iterator[bytes]:
    with book.open(_sheet_paths(book)[sheet]) as member:
        yield from iter(lambda: member.read(_PIECE), b"")


def _elements(book: zipfile.ZipFile, path: str, query: str) -> list[ElementTree.Element]:
    if path not in book.namelist():
        return []
    part = book.read(path)
    if b"<!ENTITY" in part.replace(b"\0", b""):
        raise RuntimeError("XML entities are never expanded")
    return ElementTree.fromstring(part).findall(query)


def _percent_styles(book: zipfile.ZipFile) -> Iterator[int]:
    own = [
        form.get("numFmtId")
        for form in _elements(book, "xl/styles.xml", "{*}numFmts/{*}numFmt")
        # A sign in quotes is only shown: it does not scale the number.
        if "%" in re.sub(r'"[^"]*"|[\\_*].', "", form.get("formatCode", ""))
    ]
    for at, style in enumerate(_elements(book, "xl/styles.xml", "{*}cellXfs/{*}xf")):
        if style.get("numFmtId") in (*_PERCENT_FORMATS, *own):
            yield at


def _looks(sheet: bytes, percent_styles: bytes) -> Looks:
    looks = Looks()
    hidden = _HIDDEN.findall(sheet) if b"hidden=" in sheet else []
    for tag, attributes in hidden:
        given = {key: int(n) for key, n in re.findall(rb'\b(r|min|max)="(\d{1,7})"', attributes)}
        if tag == b"row":
            looks.hidden_rows.add(given.get(b"r", 0))
        else:
            last = min(given.get(b"max", 0), _MOST_COLUMNS)
            looks.hidden_columns.update(range(given.get(b"min", 1), last + 1))
    if percent_styles:
        cells = rb'<c (?=[^>]*\bs="(?:%b)")[^>]*\br="([A-Z]{1,3})(\d{1,7})"' % percent_styles
        looks.percentages = {(int(row), _column_number(at)) for at, row in re.findall(cells, sheet)}
    return looks


def _column_number(letters: bytes) -> int:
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

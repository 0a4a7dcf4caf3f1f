"""From a file's bytes to text and numbers, and the account of what was used."""

from .files import TOO_LARGE, InputFile, read_file
from .formats import TABLES, WORKBOOKS
from .nested import check_nesting, read_json, read_xml
from .numbers import Cell, Rows, as_number, is_number, parse_number
from .source import Source, accounted, some_of

"""From a file's bytes to text and numbers, and the account of what was used."""

from allocsim.scenarios._readers.text.files import TOO_LARGE, InputFile, read_file
from allocsim.scenarios._readers.text.formats import TABLES, WORKBOOKS
from allocsim.scenarios._readers.text.nested import check_nesting, read_json, read_xml
from allocsim.scenarios._readers.text.numbers import Cell, Rows, as_number, is_number, parse_number
from allocsim.scenarios._readers.text.source import Source, accounted, some_of

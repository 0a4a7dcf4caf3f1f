"""From a file's bytes to text and numbers."""

from allocsim.scenarios._readers.text.files import TOO_LARGE, InputFile, read_file
from allocsim.scenarios._readers.text.nested import (
    TOO_DEEP,
    check_nesting,
    looks_like_json,
    read_json,
)
from allocsim.scenarios._readers.text.numbers import Cell, decimal_sign, number_parser, parse_number
from allocsim.scenarios._readers.text.source import Source

"""From a file's bytes to text and numbers, and the account of what was used."""

from allocsim.scenarios._readers.text.files import TOO_LARGE, InputFile, read_file
from allocsim.scenarios._readers.text.formats import TABLES, WORKBOOKS
from allocsim.scenarios._readers.text.ledger import some_of
from allocsim.scenarios._readers.text.nested import (
    TOO_DEEP,
    check_nesting,
    first_items,
    items_of_list,
    read_json,
)
from allocsim.scenarios._readers.text.numbers import (
    Cell,
    Percentage,
    Rows,
    decimal_sign,
    is_number,
    number_parser,
    parse_number,
)
from allocsim.scenarios._readers.text.source import Source, accounted

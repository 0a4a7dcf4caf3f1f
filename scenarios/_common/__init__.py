"""What every stage uses: errors and their wording, names, limits and the problem."""

from . import limits
from .errors import AlgorithmError, InputError, Key, SettingError, WriteError, blaming
from .mission import Mission
from .names import clean_name, csv_line, first_repeat, index_of, numbered, printable, write_csv
from .problem import HoldingRule, Problem
from .wording import byte_size, counted, in_a_sentence, listing, milliseconds, named, nearest, quote

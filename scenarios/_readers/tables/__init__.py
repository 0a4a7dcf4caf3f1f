"""From text, workbooks and JSON to a grid of cells."""

from allocsim.scenarios._readers.tables import limits
from allocsim.scenarios._readers.tables.delimited import split_words
from allocsim.scenarios._readers.tables.grid import Grid, Percentage, Title, fits, one_spelling
from allocsim.scenarios._readers.tables.reading import json_grid, plain_grid, read_grid, read_table

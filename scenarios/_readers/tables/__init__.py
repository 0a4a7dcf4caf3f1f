"""From text, workbooks and JSON to a grid of cells."""

from . import previews
from .delimited import split_words
from .grid import Grid, Percentage, Title, fits, one_spelling
from .reading import json_grid, plain_grid, read_grid, read_table

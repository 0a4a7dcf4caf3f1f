"""From text, workbooks, JSON and arrays to a grid of cells."""

from allocsim.scenarios._readers.tables.arrays import is_npy, problem_of, read_npy
from allocsim.scenarios._readers.tables.delimited import last_comment, split_rows
from allocsim.scenarios._readers.tables.grid import Grid, grid_of, read_grid
from allocsim.scenarios._readers.tables.json_table import json_grid, plain_grid
from allocsim.scenarios._readers.tables.labels import (
    AGENT_TITLE,
    ID_TITLE,
    NAME_TITLE,
    TASK_TITLE,
    TOTAL_TITLE,
    are_labels,
    fits,
    without_totals,
)
from allocsim.scenarios._readers.tables.workbook import is_workbook

"""From text, workbooks, JSON and arrays to a grid of cells."""

from allocsim.scenarios._readers.tables.arrays import read_npy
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
from allocsim.scenarios._readers.tables.matrix_market import matrix_market_shape, read_matrix_market
from allocsim.scenarios._readers.tables.places import (
    EARTH_RADIUS,
    LATITUDE,
    LONGITUDE,
    UNIT,
    find_places,
    in_metres,
)
from allocsim.scenarios._readers.tables.preview import (
    Preview,
    check_at_least,
    check_lines,
    check_names,
    preview_of,
    previewing,
)
from allocsim.scenarios._readers.tables.workbook import is_workbook

"""From text, workbooks, JSON and arrays to a grid of cells."""

from allocsim.scenarios._readers.tables.arrays import (
    matrix_market_shape,
    read_matrix_market,
    read_npy,
)
from allocsim.scenarios._readers.tables.delimited import split_words
from allocsim.scenarios._readers.tables.grid import Grid, read_grid
from allocsim.scenarios._readers.tables.json_table import json_grid, plain_grid, read_table
from allocsim.scenarios._readers.tables.names import (
    AGENT_TITLE,
    ID_TITLE,
    NAME_TITLE,
    TASK_TITLE,
    fits,
    one_spelling,
)
from allocsim.scenarios._readers.tables.places import (
    EARTH_RADIUS,
    LARGEST_NUMBER,
    LATITUDE,
    LONGITUDE,
    NO_COORDINATE,
    UNIT,
    find_places,
    in_metres,
    on_unit_sphere,
)
from allocsim.scenarios._readers.tables.preview import (
    Preview,
    check_agent_names,
    check_at_least,
    count_up_to,
    preview_of,
    previewing,
)

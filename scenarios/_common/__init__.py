"""What every stage uses: errors and their wording, names, limits and the problem."""

from allocsim.scenarios._common.errors import (
    AGENTS,
    CELLS,
    FILE_BYTES,
    MISSION_TASKS,
    NESTING,
    REWARDS,
    ROBOTS,
    ROWS,
    SCENARIO_BYTES,
    SLOT_CELLS,
    TASKS,
    TICKS,
    AlgorithmError,
    InputError,
    Key,
    SettingError,
    WriteError,
    blaming,
    check_count,
    check_size,
    first_repeat,
    index_of,
)
from allocsim.scenarios._common.mission import Mission
from allocsim.scenarios._common.names import clean_name, csv_line, numbered, printable, write_csv
from allocsim.scenarios._common.problem import HoldingRule, Problem
from allocsim.scenarios._common.wording import (
    byte_size,
    counted,
    in_a_sentence,
    listing,
    milliseconds,
    named,
    nearest,
    quote,
)

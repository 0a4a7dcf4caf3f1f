"""Reward tables: a header of task names, then a row for each agent that begins with its name."""

import csv
import io
import math

import numpy as np

from allocsim.agents._steps import LARGEST
from allocsim.scenarios._errors import quote
from allocsim.scenarios._problem import Problem, first_repeat
from allocsim.scenarios._readers.files import InputFile
from allocsim.scenarios._readers.text import clean_name, decode


def read_reward_table(file: InputFile) -> Problem:
    reader = csv.reader(io.StringIO(decode(file), newline=""))
    rows = [(reader.line_num, row) for row in reader if any(row)]
    if len(rows) < 2 or len(rows[0][1]) < 2:
        raise file.error("needs a header of tasks and a row for each agent")
    tasks = tuple(map(clean_name, rows[0][1][1:]))
    agents = tuple(clean_name(row[0]) for _, row in rows[1:])
    for noun, names in (("task", tasks), ("agent", agents)):
        if repeat := first_repeat(names):
            line = rows[0 if noun == "task" else repeat[1] + 1][0]
            raise file.error(f"the {noun} {quote(names[repeat[0]])} is repeated; rename one", line)
    values = np.empty((len(agents), len(tasks)))
    for at, (line, row) in enumerate(rows[1:]):
        if len(row) != len(tasks) + 1:
            raise file.error(f"has {len(row)} cells, but the header has {len(tasks) + 1}", line)
        for column, cell in enumerate(row[1:]):
            try:
                values[at, column] = float(cell) + 0.0
            except ValueError:
                values[at, column] = math.nan
            if not 0 <= values[at, column] <= LARGEST:
                raise file.error(
                    f"row {quote(agents[at])}, column {quote(tasks[column])}: {quote(cell)} "
                    "is not a reward; give a finite number of 0 or more",
                    line,
                )
    return Problem(agents, tasks, values)

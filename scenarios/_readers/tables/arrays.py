"""Bare arrays of rewards, and numpy's .npy files."""

import io
import math

import numpy as np
from numpy.lib import format as npy

from allocsim.agents._protocol import LARGEST, Table
from allocsim.scenarios._common import REWARDS, Problem, check_count, check_size, numbered
from allocsim.scenarios._readers.text import Source


def is_npy(source: Source) -> bool:
    return source.data.startswith(npy.MAGIC_PREFIX)


def read_npy(source: Source) -> Table:
    file = io.BytesIO(source.data)
    with source.blamed():
        is_first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
        if len(shape) != 2 or dtype.kind not in "buif" or min(shape) < 1:
            raise ValueError(f"needs rows and columns of numbers, not {dtype} of shape {shape}")
        check_count(math.prod(shape), REWARDS, "values")
        return np.array(np.load(io.BytesIO(source.data), allow_pickle=False), dtype=float)


def problem_of(source: Source, values: Table, *, are_costs: bool = False) -> Problem:
    """NaN stands for an empty cell."""
    with source.blamed():
        check_size(*values.shape)
    for row, column in np.argwhere((values < 0) | (values > LARGEST))[:1].tolist():
        raise source.error(
            f"row {row + 1}, column {column + 1}: {values[row, column]:g} "
            f"must be from 0 to {LARGEST:g}; mend it"
        )
    return Problem(numbered(values.shape[0]), numbered(values.shape[1]), values + 0.0, are_costs)

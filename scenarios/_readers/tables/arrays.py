"""numpy's .npy files."""

import io
import math
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy

from allocsim.agents._protocol import Table
from allocsim.scenarios._common import REWARDS, check_count
from allocsim.scenarios._readers.text import Source


def read_npy(source: Source) -> Table:
    file = io.BytesIO(source.data)
    with source.blamed():
        is_first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        try:
            shape, is_by_columns, dtype = read_header(file)
        except (TokenError, SyntaxError, TypeError):
            raise ValueError("the header of this .npy file is damaged; save it again") from None
        if len(shape) != 2 or dtype.kind not in "buif" or min(shape) < 1:
            raise ValueError(f"needs rows and columns of numbers, not {dtype} of shape {shape}")
        check_count(math.prod(shape), REWARDS, "values")
        # Not copied, since the array may yet be refused for its size.
        cells = np.frombuffer(source.data, dtype, math.prod(shape), file.tell())
    source.ledger.enter(
        "further array", [2] if file.tell() + cells.nbytes < len(source.data) else []
    )
    return cells.reshape(shape, order="F" if is_by_columns else "C")

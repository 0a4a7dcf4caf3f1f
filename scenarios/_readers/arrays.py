"""Files of bare arrays: numpy's .npy, and Matrix Market through scipy."""

import io
import math
import re
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy

from allocsim.agents._protocol import Table
from allocsim.scenarios._common import limits
from allocsim.scenarios._readers.text import Source

_SIZE = re.compile(r"(?m)^[ \t]*(\d{1,18})[ \t]+(\d{1,18})(?:[ \t]+(\d{1,18}))?[ \t]*$")
_PLAIN_NUMBER = re.compile(r"(?i)[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity|nan)", re.ASCII)


def read_npy(source: Source) -> Table:
    file = io.BytesIO(source.data)
    with source.blamed():
        is_first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        try:
            shape, is_by_columns, dtype = read_header(file)
        except (TokenError, SyntaxError, TypeError):
            raise ValueError("the header of this .npy file is damaged; save it again") from None
        if len(shape) != 2 or dtype.kind not in "buif" or min(shape) < 1:  # bool, int or float
            raise ValueError(f"needs rows and columns of numbers, not {dtype} of shape {shape}")
        source.check_count(math.prod(shape), limits.REWARDS, "values")
        # Not copied, since the array may yet be refused for its size.
        cells = np.frombuffer(source.data, dtype, math.prod(shape), file.tell())
    has_more = file.tell() + cells.nbytes < len(source.data)
    source.ledger.enter("further array", [2] if has_more else [])  # the second, by its number
    return cells.reshape(shape, order="F" if is_by_columns else "C")


def matrix_market_shape(source: Source) -> tuple[int, int]:
    """Return the declared shape, so that a limit can be checked before anything is built."""
    size = _SIZE.search(source.start)
    rows, columns = (int(size[1]), int(size[2])) if size else (0, 0)
    if not (size and rows and columns):
        raise source.error("this Matrix Market file has no line with its rows and columns; add it")
    source.check_count(int(size[3] or rows * columns), limits.REWARDS, "values")
    return rows, columns


def read_matrix_market(source: Source) -> Any:
    """Return an array, or for the coordinate form a sparse one with `row`, `col` and `data`."""
    from scipy.io import mmread

    banner, *lines = source.text.strip().split("\n")
    words = banner.lower().split()
    if len(words) != 5 or words[3] == "complex":
        raise source.error("a Matrix Market file must declare a matrix of real numbers", 1)
    _, kind, form, field, symmetry = words
    entries = [line.split() for line in lines if line.strip() and line.lstrip()[0] != "%"]
    # scipy reads the start of a number such as 2,5, and ignores the rest of its line.
    width = (2 if form == "coordinate" else 0) + (0 if field == "pattern" else 1)
    for number, entry in enumerate(entries[1:], 1):
        if len(entry) != width or not all(map(_PLAIN_NUMBER.fullmatch, entry)):
            raise source.error(f"entry {number} must be {width} plain numbers; mend it")
    text = f"%%MatrixMarket {kind} {form} {field if field == 'pattern' else 'real'} {symmetry}\n"
    text += "".join(" ".join(n.lstrip("+") for n in entry) + "\n" for entry in entries)
    rows, columns = matrix_market_shape(source)
    if symmetry != "general" and rows != columns:
        raise source.error(f"a {symmetry} matrix must be square; mend its size", 1)
    try:
        matrix = mmread(io.BytesIO(text.encode()))
    except (ValueError, OverflowError, RuntimeError) as error:
        problem = re.sub(r"^Line \d+: ", "", str(error)).rstrip(".")
        raise source.error(f"not valid Matrix Market: {problem}; is the file whole?") from None
    source.ledger.enter("entry")
    return np.asarray(matrix, dtype=float) if isinstance(matrix, np.ndarray) else matrix

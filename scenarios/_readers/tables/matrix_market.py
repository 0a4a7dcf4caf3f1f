"""Matrix Market files, through scipy."""

import io
import re
from typing import Any

import numpy as np

from allocsim.scenarios._common import REWARDS, check_count
from allocsim.scenarios._readers.text import Source

_SIZE = re.compile(r"(?m)^[ \t]*(\d{1,18})[ \t]+(\d{1,18})(?:[ \t]+(\d{1,18}))?[ \t]*$")


def matrix_market_shape(source: Source) -> tuple[int, int]:
    """As it is declared, so that a limit can be checked before anything is built."""
    size = _SIZE.search(source.start)
    if size is None or not int(size[1]) * int(size[2]):
        raise source.error("this Matrix Market file has no line with its rows and columns; add it")
    with source.blamed():
        check_count(int(size[3] or int(size[1]) * int(size[2])), REWARDS, "values")
    return int(size[1]), int(size[2])


def read_matrix_market(source: Source) -> Any:
    """An array, or for the coordinate form a sparse array with `row`, `col` and `data`."""
    from scipy.io import mmread

    banner, *lines = source.text.strip().split("\n")
    words = banner.lower().split()
    if len(words) != 5 or words[3] == "complex":
        raise source.error("a Matrix Market file must declare a matrix of real numbers", 1)
    entries = [line.split() for line in lines if line.strip() and line.lstrip()[0] != "%"]
    # scipy reads the start of a number such as 2,5, and ignores the rest of its line.
    width = 2 * (words[2] == "coordinate") + (words[3] != "pattern")
    number = re.compile(r"(?i)[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity|nan)", re.ASCII)
    for at, entry in enumerate(entries[1:], 1):
        if len(entry) != width or not all(map(number.fullmatch, entry)):
            raise source.error(f"entry {at} must be {width} plain numbers; mend it")
    field = "pattern" if words[3] == "pattern" else "real"
    text = f"%%MatrixMarket {words[1]} {words[2]} {field} {words[4]}\n"
    text += "".join(" ".join(n.lstrip("+") for n in entry) + "\n" for entry in entries)
    rows, columns = matrix_market_shape(source)
    if words[4] != "general" and rows != columns:
        raise source.error(f"a {words[4]} matrix must be square; mend its size", 1)
    try:
        matrix = mmread(io.BytesIO(text.encode()))
    except (ValueError, OverflowError, RuntimeError) as error:
        problem = re.sub(r"^Line \d+: ", "", str(error)).rstrip(".")
        raise source.error(f"not valid Matrix Market: {problem}; is the file whole?") from None
    source.ledger.enter("entry")
    return np.asarray(matrix, dtype=float) if isinstance(matrix, np.ndarray) else matrix

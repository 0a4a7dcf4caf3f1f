"""The look that all figures share. Figures are made without pyplot, so no global state changes."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from allocsim.scenarios._common import printable

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
DASHES = ("-", "--", "-.", ":")

_SETTINGS: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "text.usetex": False,
}


def label(name: str) -> str:
    """Shorten and escape a user's name, since matplotlib would take $x^$ for mathematics."""
    return printable(name if len(name) <= 30 else f"{name[:29]}…").replace("$", r"\$")


def line_style(index: int) -> dict[str, Any]:
    """Return the colour and dashes of a figure's nth line. Dashes tell lines apart in grey."""
    turn = index + index // len(COLOURS)
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[turn % len(DASHES)]}


@contextmanager
def saved_figure(stem: Path, size: tuple[float, float]) -> Iterator[Figure]:
    """Yield a new figure of this size in inches, and then save it as PNG and PDF."""
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=size, layout="constrained")
        yield figure
        figure.savefig(stem.with_suffix(".png"), dpi=200)
        figure.savefig(stem.with_suffix(".pdf"), metadata={"CreationDate": None})


def axes_or_new(given: Axes | None) -> Axes:
    if given is not None:
        return given
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]

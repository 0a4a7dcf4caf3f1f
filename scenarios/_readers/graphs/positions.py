"""Tables of positions, which a radio range turns into a graph."""

import numpy as np

from allocsim.scenarios._common import first_repeat, numbered, quote
from allocsim.scenarios._readers.graphs.attributed import build_graph
from allocsim.scenarios._readers.graphs.named_graph import NamedGraph
from allocsim.scenarios._readers.tables import LATITUDE, LONGITUDE, Grid
from allocsim.scenarios._settings import Network


def read_positions(grid: Grid, options: Network) -> NamedGraph:
    """With no header, the columns are x y or x y z, after an id unless the first has fractions."""
    source = grid.source
    has_header = grid.is_text[0].sum() > 1 if options.header is None else options.header
    grid = grid.with_header(has_header)
    width = len(grid.places)
    patterns = {"lat": LATITUDE, "lon": LONGITUDE, "x": "x", "y": "y", "z": "z"}
    axes = {
        axis: column
        for axis, pattern in patterns.items()
        if (column := grid.titled(rf"(pos[ _]?)?({pattern})([\W_].*)?")) is not None
    }
    if grid.header is None and 2 <= width <= 4:
        if options.radio and width == 2 and not (grid.numbers % 1 > 0).any():
            raise source.error(
                "the radio needs places, but these could be edges; add the header x,y if they "
                "are places, or else remove the radio's range or path_loss"
            )
        has_ids = width == 4 or (width == 3 and not (grid.numbers[:, 0] % 1 > 0).any())
        axes = dict(zip("xyz", range(has_ids, width), strict=False))
    if not (axes.keys() >= {"x", "y"} or axes.keys() >= {"lat", "lon"}):
        raise source.error("positions need the columns id, x and y, or id, latitude and longitude")
    for column in axes.values():
        for row in np.isnan(grid.numbers[:, column]).nonzero()[0][:1].tolist():
            raise grid.cell_error(row, column, "is not a coordinate; give a number")
    naming = next((column for column in range(width) if column not in axes.values()), None)
    naming = grid.titled("name|label") or naming
    names = numbered(len(grid.lines)) if naming is None else grid.column(naming)
    if repeat := first_repeat(names):
        line = grid.lines[repeat[1]]
        raise source.error(f"the name {quote(names[repeat[0]])} is repeated; rename one", line)
    grid.use([*axes.values(), *([] if naming is None else [naming])])
    nodes = {
        name: {axis: float(grid.numbers[row, column]) for axis, column in axes.items()}
        for row, name in enumerate(names)
    }
    return build_graph(source, options, nodes, [], two_way=True)

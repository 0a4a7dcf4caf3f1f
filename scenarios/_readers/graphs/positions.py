"""Tables of positions, which a radio range turns into a graph."""

import numpy as np

from allocsim.scenarios._common import numbered
from allocsim.scenarios._readers.graphs.attributed import build_graph
from allocsim.scenarios._readers.graphs.named_graph import NamedGraph
from allocsim.scenarios._readers.tables import LATITUDE, LONGITUDE, NO_COORDINATE, Grid
from allocsim.scenarios._settings import Network

_AXES = {"lat": LATITUDE, "lon": LONGITUDE, "x": "x", "y": "y", "z": "z"}


def read_positions(grid: Grid, options: Network) -> NamedGraph:
    """Read each node's place. With no header, the columns are x y or x y z, perhaps after an id."""
    grid = grid.with_header(grid.is_text[0].sum() > 1 if options.header is None else options.header)
    source, width = grid.source, grid.width
    titled = {axis: grid.titled(rf"(pos[ _]?)?({each})([\W_].*)?") for axis, each in _AXES.items()}
    axes = {axis: column for axis, column in titled.items() if column is not None}
    if grid.header is None and 2 <= width <= 4:
        if options.radio and width == 2 and not (grid.numbers % 1 > 0).any():
            raise source.error(
                "the radio needs places, but these could be edges; add the header x,y if they "
                "are places, or else remove the radio's range or path_loss"
            )
        has_ids = width == 4 or (width == 3 and not (grid.numbers[:, 0] % 1 > 0).any())
        axes = dict(zip("xyz", range(1 if has_ids else 0, width), strict=False))
    if not (axes.keys() >= {"x", "y"} or axes.keys() >= {"lat", "lon"}):
        raise source.error("positions need the columns id, x and y, or id, latitude and longitude")
    for column in axes.values():
        grid.refuse(column, np.isnan(grid.numbers[:, column]), NO_COORDINATE)
    naming = next((column for column in range(width) if column not in axes.values()), None)
    naming = grid.titled("name|label") or naming
    names = numbered(grid.height) if naming is None else grid.column(naming)
    source.check_distinct("name", names, grid.lines)
    grid.use([*axes.values(), *([] if naming is None else [naming])])
    nodes = {
        name: {axis: float(grid.numbers[row, column]) for axis, column in axes.items()}
        for row, name in enumerate(names)
    }
    return build_graph(source, options, nodes, [], two_way=True)

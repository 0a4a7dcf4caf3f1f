"""Tables of numbers: square matrices of links or latencies, and positions for a radio range."""

from dataclasses import replace

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.network._graphs import Graph, check_link_count
from allocsim.network._links import Fixed
from allocsim.scenarios._common import counted, numbered
from allocsim.scenarios._readers import arrays
from allocsim.scenarios._readers.graphs.named import Connection, NamedGraph, build_graph, delay_of
from allocsim.scenarios._readers.places import NO_COORDINATE
from allocsim.scenarios._readers.tables import Grid, Title
from allocsim.scenarios._readers.text import Source
from allocsim.scenarios._settings import Network

_NO_LINK = {"-", "–", "inf", "infinity", "∞", "nan", "na", "n/a"}
_WIDEST_LIST = 4  # columns: two nodes with a delay and a loss, or an id with x, y and z
_AXES = {"lat": Title.LATITUDE, "lon": Title.LONGITUDE, "x": "x", "y": "y", "z": "z"}


def read_matrix_grid(grid: Grid, options: Network) -> NamedGraph | None:
    """Read a table as a matrix, or return None if it may be an edge list."""
    if options.format == "edges":
        return None
    graph = _read_square(grid, options) if grid.header is None else None
    if graph is None and (options.format or _is_meant_as_matrix(grid)):
        rule = "a matrix must be square, with the same names on both sides"
        raise grid.source.error(f"{rule}, but this has {grid.height} rows and {grid.width} columns")
    return graph


def _read_square(grid: Grid, options: Network) -> NamedGraph | None:
    """Read a square of numbers, perhaps with names above or beside it, or else return None."""
    rows, columns = grid.cells.shape
    if abs(rows - columns) > 1:
        return None
    if rows > 1 and str(grid.cells[-1, -1]).lower() in ("true", "false"):  # these count as 1 and 0
        truth = np.char.lower(grid.cells.astype(str))
        numbers = np.select([truth == "true", truth == "false"], [1, 0], grid.numbers)
        grid = replace(grid, numbers=numbers)
    whole = grid
    grid = grid.with_durations(options.unit or "ms")
    across, down = grid.row(0), grid.column(0)
    names: list[str] = []
    below, beside = grid.without_first_row(), grid.only(columns=range(1, columns))
    is_titled = grid.is_text[0].all() or options.header or options.format or _counts_up(across)
    has_extra_row, has_extra_column = rows == columns + 1, columns == rows + 1
    may_have_names = min(rows, columns) > 2
    may_have_both = may_have_names and rows == columns and options.header is not False
    if may_have_both and _has_names_on_both_sides(grid):
        names = down[1:]
        grid = below.only(columns=[across.index(name, 1) for name in names])
    elif may_have_names and has_extra_row and is_titled and (options.format or _is_matrix(below)):
        names, grid = across, below
    elif may_have_names and has_extra_column and grid.is_text[:, 0].all() and _is_matrix(beside):
        names, grid = down, beside
    elif rows != columns or not (options.format or _is_matrix(grid)):
        return None
    for row, column in np.argwhere(grid.is_text).tolist():
        if str(grid.cells[row, column]).casefold() not in _NO_LINK:
            raise grid.cell_error(row, column, "is not a number; leave it empty for no link")
    grid.source.check_distinct("name", names)
    whole.use()
    have_units = [str(cell).lower().endswith("s") for cell in grid.cells[grid.numbers > 0]]
    if options.unit is None and have_units and all(have_units):
        options = options.model_copy(update={"unit": "ms"})
    return _graph_of(grid.source, options, grid.numbers, names)


def read_npy_matrix(source: Source, options: Network) -> NamedGraph:
    return _graph_of(source, options, arrays.read_npy(source), names=[])


def read_sparse_matrix(source: Source, options: Network) -> NamedGraph:
    """Read a Matrix Market file. A list of entries is an edge list, whose nodes count from 1."""
    rows, columns = arrays.matrix_market_shape(source)
    if rows != columns:
        raise source.error(f"a graph's matrix must be square, not {rows} × {columns}")
    source.check_size(rows)
    matrix = arrays.read_matrix_market(source)
    if isinstance(matrix, np.ndarray):
        return _graph_of(source, options, matrix, names=[])
    title = "delay" if options.unit or options.format == "latency" else "weight"
    is_plain = options.format == "adjacency" or (title == "weight" and (matrix.data == 1).all())
    ids = numbered(rows)
    entries = zip(matrix.row.tolist(), matrix.col.tolist(), matrix.data.tolist(), strict=True)
    edges = [Connection(ids[a], ids[b], {} if is_plain else {title: x}) for a, b, x in entries]
    return build_graph(source, options, {name: {} for name in ids}, edges)


def _graph_of(source: Source, options: Network, matrix: Table, names: list[str]) -> NamedGraph:
    """Link the nodes of each positive cell. Cells are latencies, unless they are all 1."""
    size = len(matrix)
    if matrix.shape != (size, size):
        raise source.error(f"a graph's matrix must be square, not {size} × {matrix.shape[1]}")
    linked = (matrix > 0) & np.isfinite(matrix)
    loops = np.flatnonzero(linked.diagonal()).tolist()
    source.ledger.enter("self-loop", [names[at] if names else at + 1 for at in loops])
    np.fill_diagonal(linked, False)
    with source.blamed():
        check_link_count(int(linked.sum()))
        edges = [(a, b) for a, b in np.argwhere(linked).tolist()]
        is_plain = not (options.unit or options.format == "latency") and (matrix[linked] == 1).all()
        if is_plain or options.format == "adjacency":
            delays = {}
            if (matrix < 0).any():
                source.note(f"no link for {counted(int((matrix < 0).sum()), 'negative cell')}.")
        else:
            delays = dict(zip(edges, _latencies(source, options, matrix[linked]), strict=True))
            unlinked = size * (size - 1) - len(edges)
            if unlinked:
                pairs = counted(unlinked, "pair")
                source.note(f"no link for {pairs}, whose latency is empty, 0 or less.")
        if options.two_way:
            delays = {(b, a): delay for (a, b), delay in delays.items()} | delays
        nodes = tuple(names or numbered(size))
        links = Graph.of(size, edges, two_way=bool(options.two_way)).edges
        return NamedGraph(nodes, links, has_names=bool(names), delays=delays)


def _latencies(source: Source, options: Network, times: Table) -> list[Fixed]:
    unit, round_trip = options.unit, options.round_trip
    if unit is None or round_trip is None:
        settings = 'unit = "ms"', "round_trip = true", 'format = "adjacency"'
        set_unit, set_trip, set_format = map(source.remedy, settings)
        remedy = f'for latencies, {set_unit} (or "us", "s") and {set_trip} (or false)'
        raise source.error(f"{remedy}; for links alone, {set_format}")
    return [Fixed(delay_of(time, unit, is_round_trip=round_trip)) for time in times.tolist()]


def _counts_up(names: list[str]) -> bool:
    return any(names == [str(start + n) for n in range(len(names))] for start in (0, 1))


def _has_names_on_both_sides(square: Grid) -> bool:
    across, down = square.row(0)[1:], square.column(0)[1:]
    if sorted(across) != sorted(down) or "" in across or not np.isnan(square.numbers[0, 0]):
        return False
    # A symmetric matrix with an empty diagonal also has the same first row and column.
    could_be_values = across == down and len(set(square.cells.diagonal())) == 1
    return not could_be_values or bool(square.is_text[0, 1:].any()) or _counts_up(across)


def _is_matrix(square: Grid) -> bool:
    """Tell a matrix from a few edges with a delay and a loss, which also make a small square."""
    numbers = square.numbers
    if square.is_text.mean() > 0.25:  # too many words for a table of numbers
        return False
    is_binary = np.isin(numbers[~np.isnan(numbers)], (0, 1)).all()
    has_empty_diagonal = not np.nan_to_num(numbers.diagonal()).any()
    return bool(len(numbers) > _WIDEST_LIST or is_binary or has_empty_diagonal)


def _is_meant_as_matrix(grid: Grid) -> bool:
    """Tell whether a table is too wide for an edge list, or has a matrix's names on two sides."""
    if grid.width > _WIDEST_LIST and not grid.is_text[1:, 1:].any() and grid.is_text[0].sum() < 2:
        return True
    if grid.header is not None or grid.width < 4:
        return False
    words = {at: name.casefold() for at, name in enumerate(grid.row(0)) if grid.is_word[0, at]}
    for side in (0, grid.width - 1):
        across = {word for at, word in words.items() if at != side}
        if len(across & {name.casefold() for name in grid.column(side)[1:]}) > 1:
            return True
    return False


def read_positions(grid: Grid, options: Network) -> NamedGraph:
    """Read each node's place. With no header, the columns are x y or x y z, perhaps after an id."""
    grid = grid.with_header(grid.is_text[0].sum() > 1 if options.header is None else options.header)
    source, width = grid.source, grid.width
    titled = {axis: grid.titled(rf"(pos[ _]?)?({each})([\W_].*)?") for axis, each in _AXES.items()}
    axes = {axis: column for axis, column in titled.items() if column is not None}
    if grid.header is None and 2 <= width <= _WIDEST_LIST:
        if options.radio and width == 2 and not (grid.numbers % 1 > 0).any():
            doubt = "the radio needs places, but these could be edges"
            remedy = "if they are places, or else remove the radio's range or path_loss"
            raise source.error(f"{doubt}; add the header x,y {remedy}")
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
    points = grid.numbers[:, list(axes.values())].tolist()
    places = (dict(zip(axes, point, strict=True)) for point in points)
    return build_graph(source, options, dict(zip(names, places, strict=True)), [])

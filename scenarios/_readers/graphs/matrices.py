"""Square matrices: adjacency, or the latency from each row's node to each column's."""

from dataclasses import replace

import numpy as np

from allocsim.agents._protocol import Table
from allocsim.network._graphs import Graph, check_link_count
from allocsim.network._links import Fixed
from allocsim.scenarios._common import check_size, counted, first_repeat, numbered, quote
from allocsim.scenarios._readers.graphs.attributed import Connection, build_graph
from allocsim.scenarios._readers.graphs.named_graph import NamedGraph
from allocsim.scenarios._readers.graphs.qualities import one_way_delay
from allocsim.scenarios._readers.tables import Grid, matrix_market_shape, read_matrix_market
from allocsim.scenarios._readers.text import Source
from allocsim.scenarios._settings import Network

_NO_LINK = {"-", "–", "inf", "infinity", "∞", "nan", "na", "n/a"}


def read_matrix_grid(grid: Grid, options: Network) -> NamedGraph | None:
    """None if the table is not a square of numbers, with or without the same names on its sides."""
    rows, columns = grid.cells.shape
    if abs(rows - columns) > 1:
        return None
    if rows > 1 and str(grid.cells[-1, -1]).lower() in ("true", "false"):
        truth = np.char.lower(grid.cells.astype(str))
        grid = replace(
            grid, numbers=np.select([truth == "true", truth == "false"], [1, 0], grid.numbers)
        )
    whole = grid
    grid = grid.with_durations(options.unit or "ms")
    across, down = grid.row(0), grid.column(0)
    names: list[str] | None = None
    below, beside = grid.only(list(range(1, rows))), grid.only(columns=list(range(1, columns)))
    is_titled = grid.is_text[0].all() or options.header or options.format or _counts_up(across)
    if rows == columns > 2 and options.header is not False and _has_names_on_both_sides(grid):
        names = down[1:]
        grid = below.only(columns=[across.index(name, 1) for name in names])
    elif rows == columns + 1 > 3 and is_titled and (options.format or _is_matrix(below)):
        names, grid = across, below
    elif rows == columns - 1 > 2 and grid.is_text[:, 0].all() and _is_matrix(beside):
        names, grid = down, beside
    elif rows != columns or not (options.format or _is_matrix(grid)):
        return None
    for row, column in np.argwhere(grid.is_text).tolist():
        if str(grid.cells[row, column]).casefold() not in _NO_LINK:
            raise grid.cell_error(row, column, "is not a number; leave it empty for no link")
    if names and (repeat := first_repeat(names)):
        raise grid.source.error(f"the name {quote(names[repeat[0]])} is repeated; rename one")
    whole.use()
    timed = [str(cell).lower().endswith("s") for cell in grid.cells[grid.numbers > 0]]
    if options.unit is None and timed and all(timed):
        options = options.model_copy(update={"unit": "ms"})
    return read_matrix(grid.source, options, grid.numbers, names)


def read_sparse_matrix(source: Source, options: Network) -> NamedGraph:
    """Matrix Market. Its list of entries is an edge list, of nodes that count from 1."""
    rows, columns = matrix_market_shape(source)
    with source.blamed():
        if rows != columns:
            raise ValueError(f"a graph's matrix must be square, not {rows} × {columns}")
        check_size(rows)
    matrix = read_matrix_market(source)
    if isinstance(matrix, np.ndarray):
        return read_matrix(source, options, matrix, None)
    title = "delay" if options.unit or options.format == "latency" else "weight"
    is_plain = options.format == "adjacency" or (title == "weight" and (matrix.data == 1).all())
    entries = zip(matrix.row.tolist(), matrix.col.tolist(), matrix.data.tolist(), strict=True)
    connections = [
        Connection(str(a + 1), str(b + 1), {} if is_plain else {title: value})
        for a, b, value in entries
    ]
    nodes: dict[str, dict[str, float]] = {name: {} for name in numbered(rows)}
    return build_graph(source, options, nodes, connections, two_way=bool(options.two_way))


def read_matrix(
    source: Source, options: Network, matrix: Table, names: list[str] | None
) -> NamedGraph:
    size = len(matrix)
    with source.blamed():
        if matrix.shape != (size, size):
            raise ValueError(f"a graph's matrix must be square, not {size} × {matrix.shape[1]}")
        linked = (matrix > 0) & np.isfinite(matrix)
        loops = linked.diagonal().nonzero()[0].tolist()
        source.ledger.enter("self-loop", [names[at] if names else at + 1 for at in loops])
        np.fill_diagonal(linked, False)
        check_link_count(int(linked.sum()))
        is_plain = (
            options.unit is None and options.format != "latency" and (matrix[linked] == 1).all()
        )
        if (is_plain or options.format == "adjacency") and (negative := int((matrix < 0).sum())):
            source.note(f"no link for {counted(negative, 'negative cell')}.")
        edges = [(a, b) for a, b in np.argwhere(linked).tolist()]
        delays = {}
        if not (is_plain or options.format == "adjacency"):
            if options.unit is None or options.round_trip is None:
                raise ValueError(
                    f"""for latencies, {source.remedy('unit = "ms"')} (or "us", "s") and """
                    f"{source.remedy('round_trip = true')} (or false); for links alone, "
                    + source.remedy('format = "adjacency"')
                )
            delays = {
                edge: Fixed(one_way_delay(time, options.unit, is_round_trip=options.round_trip))
                for edge, time in zip(edges, matrix[linked].tolist(), strict=True)
            }
            if gaps := size * (size - 1) - len(edges):
                source.note(
                    f"no link for {counted(gaps, 'pair')}, whose latency is empty, 0 or less."
                )
            if options.two_way:
                delays = {(b, a): delay for (a, b), delay in delays.items()} | delays
        return NamedGraph(
            tuple(names or numbered(size)),
            Graph.of(size, edges, two_way=bool(options.two_way)).edges,
            has_names=names is not None,
            delays=delays,
        )


def _counts_up(names: list[str]) -> bool:
    return any(names == [str(start + n) for n in range(len(names))] for start in (0, 1))


def _has_names_on_both_sides(square: Grid) -> bool:
    """A symmetric matrix with an empty diagonal also has the same first row and column."""
    across, down = square.row(0)[1:], square.column(0)[1:]
    if sorted(across) != sorted(down) or "" in across or not np.isnan(square.numbers[0, 0]):
        return False
    could_be_values = across == down and len(set(square.cells.diagonal())) == 1
    return not could_be_values or bool(square.is_text[0, 1:].any()) or _counts_up(across)


def _is_matrix(square: Grid) -> bool:
    """A small square could as well be a few edges, each with a delay and a loss."""
    numbers = square.numbers
    if square.is_text.mean() > 0.25:
        return False
    is_binary = np.isin(numbers[~np.isnan(numbers)], (0, 1)).all()
    return bool(len(numbers) > 4 or is_binary or not np.nan_to_num(numbers.diagonal()).any())

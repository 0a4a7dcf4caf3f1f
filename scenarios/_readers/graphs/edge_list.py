"""Edge lists: a sender and a receiver on each row, perhaps with a delay and a loss."""

import ast
import re
from dataclasses import replace
from typing import Any

import numpy as np

from allocsim.scenarios._readers.graphs.named import Connection, NamedGraph, build_graph, ordered
from allocsim.scenarios._readers.tables import Grid, Percentage, Title, fits, one_spelling, previews
from allocsim.scenarios._readers.text import WORKBOOKS, Source
from allocsim.scenarios._settings import Network

_OF_NODE = r"([ _]?(node|id|nodeid))?"
_SENDER = rf"(source|src|from|sender|tail|origin|start|node[ _]?[1a]){_OF_NODE}"
_RECEIVER = rf"(target|dst|dest|destination|to|receiver|head|end|node[ _]?[2b]){_OF_NODE}"
_PERCENT_TITLE = r".*(%|pct|percent).*"
_NETWORKX_LINE = re.compile(r"\s*(\([^()]*\)|\S+)\s+(\([^()]*\)|\S+)\s+(\{.*\})\s*")
_NUMPY_SCALAR = r"(np|numpy)\.(float|u?int|str_|longdouble)\d*"
_NOT_A_DICT = ValueError, SyntaxError, TypeError, AttributeError, MemoryError, RecursionError


def read_networkx_edges(source: Source, options: Network) -> NamedGraph | None:
    """Read networkx's own edge list, whose lines end in a dict. Return None for another file."""
    start = source.start[:10_000]
    is_pairs = all(len(text.split()) in (0, 2) for text in start.split("\n")[3:-1])
    if re.match(r"#.*\n# GMT ", start) and ("{" in start or not is_pairs):
        raise source.error("networkx's adjacency lists are not supported; use write_edgelist")
    if not re.search(r"(?m)^[^#{\n]+\s\{.*\} *$", start):
        return None
    with source.blamed():
        ends = (text.split(None, 2)[:2] for text in source.rough_lines() if text[0] not in "#(")
        previews.check_agent_names(name for pair in ends for name in pair)
    connections = []
    for line, text in source.numbered_lines():
        if text.strip() and not text.lstrip().startswith("#"):
            match: Any = _NETWORKX_LINE.fullmatch(text[:1000])
            try:
                sender, receiver, attributes = match.groups()
                connections.append(Connection(sender, receiver, _dict_of(attributes), line))
            except _NOT_A_DICT:
                raise source.error("expected two names without spaces, and a dict", line) from None
    return _graph_of_edges(source, options, connections)


def _dict_of(text: str) -> dict[str, Any]:
    """Parse a dict without running it. np.float64(2.5) gives 2.5, and other code stays text."""

    def value_of(node: Any) -> Any:
        is_call = isinstance(node, ast.Call) and len(node.args) == 1
        if is_call and fits(_NUMPY_SCALAR, ast.unparse(node.func)):
            node = node.args[0]
        try:
            return ast.literal_eval(node)
        except ValueError:
            return ast.unparse(node)

    if text == "{}":
        return {}
    tree: Any = ast.parse(text, mode="eval").body
    return {str(value_of(k)): value_of(v) for k, v in zip(tree.keys, tree.values, strict=True)}


def edge_columns(grid: Grid) -> tuple[Grid, int, int]:
    """Return the grid with any header taken, and the columns of the sender and the receiver."""
    grid = _with_titles(grid)
    if grid.width < 2:
        raise grid.source.error("an edge list needs two nodes on each line; check the separator")
    sender, receiver = grid.titled(_SENDER), grid.titled(_RECEIVER)
    if sender is None or receiver is None:
        unnumbered = [c for c, t in enumerate(grid.header or ()) if not fits(f"|{Title.ID}", t)]
        sender, receiver = unnumbered[:2] if len(unnumbered) > 1 else (0, 1)
    return grid, sender, receiver


def read_edge_list(grid: Grid, options: Network) -> NamedGraph:
    """Read an edge from each row. A column "type" may say that it is undirected, as in Gephi."""
    source = grid.source
    grid, sender, receiver = edge_columns(grid)
    kind = grid.titled("type")
    if kind is not None and not any(fits("(un)?directed", x) for x in set(grid.column(kind))):
        kind = None
    structure = [column for column in (sender, receiver, kind) if column is not None]
    others = [column for column in range(grid.width) if column not in structure]
    titles = _delay_and_loss_titles(grid, others, options)
    if options.format is None and _looks_like_positions(grid):
        remedy = source.remedy("range = …", 'format = "edges"')
        raise source.error(f"these look like positions, not edges; {remedy}")
    for column, title in titles.items():
        if fits(_PERCENT_TITLE, title):
            _check_percentages(grid, column)
    grid.use([*structure, *titles])
    source.ledger.enter("column", hint=Title.QUALITY_HINT)
    _note_size_line(grid, options)
    connections = []
    for row, (a, b) in enumerate(zip(grid.column(sender), grid.column(receiver), strict=True)):
        if not (a and b):
            remedy = source.remedy(f"skip_rows = [{grid.lines[row]}]")
            raise source.error(f"this edge lacks an end; name both, or {remedy}", grid.lines[row])
        attributes = {title: _value(grid, row, column) for column, title in titles.items()}
        two_way = kind is not None and str(grid.cells[row, kind]).lower() == "undirected"
        connections.append(Connection(a, b, attributes, grid.lines[row], two_way))
    return _graph_of_edges(source, options, connections)


def _note_size_line(grid: Grid, options: Network) -> None:
    """Warn if the first line may count the nodes and edges, as it does in many benchmarks."""
    if grid.header is None and options.header is None and grid.height > 2:
        nodes, edges = grid.numbers[0, :2].tolist()
        if edges == grid.height - 1 and nodes == len(set(grid.cells[1:, :2].flat)):
            source, line = grid.source, grid.lines[0]
            remedy = source.remedy(f"skip_rows = [{line}]")
            source.note(f"took line {line} as an edge; if it gives the size, {remedy}.")


def _graph_of_edges(source: Source, options: Network, connections: list[Connection]) -> NamedGraph:
    names = one_spelling(source, [name for c in connections for name in (c.sender, c.receiver)])
    ends = zip(names[::2], names[1::2], connections, strict=True)
    connections = [Connection(a, b, c.attributes, c.line, c.two_way) for a, b, c in ends]
    heeds_comment = options.two_way is None and source.format not in WORKBOOKS
    if heeds_comment and re.search(r"(?im)^#.*\bundirected\b|^% sym\b", source.text[:2000]):
        source.note("its comment says that it is undirected, so its edges go both ways.")
        options = options.model_copy(update={"two_way": True})
    return build_graph(source, options, {name: {} for name in ordered(names)}, connections)


def _value(grid: Grid, row: int, column: int) -> Any:
    """Return a cell as an edge's attribute: a number, or text such as "40ms" and "20%"."""
    cell, number = grid.cells[row, column], grid.numbers[row, column]
    if np.isnan(number):
        return cell
    # Under a plain title, a workbook's 20% is the 0.2 that it holds.
    is_shown_in_percent = isinstance(cell, Percentage) and fits(_PERCENT_TITLE, grid.title(column))
    return f"{100 * number:.12g}%" if is_shown_in_percent or "%" in str(cell) else float(number)


def _with_titles(grid: Grid) -> Grid:
    """Take the header from the first row or from the comment above it, if either is one."""
    source, first = grid.source, grid.row(0)
    if grid.header is not None or source.options.header is not None:
        return grid.with_header(bool(source.options.header))
    if any(fits(_SENDER, x) for x in first) and any(fits(_RECEIVER, x) for x in first):
        return grid.with_header(True)
    if not first[0] and grid.is_text[0, 1:].all():  # pandas leaves its row numbers untitled
        return grid.with_header(True)
    # Two nodes that stand nowhere else would be an island; far likelier, they are titles.
    stands_alone = grid.height > 2 and not set(first[:2]) & set(grid.cells[1:, :2].flat)
    has_numbers = grid.height > 1 and not grid.is_text[1:].any(axis=0).all()
    if (stands_alone and grid.is_text[0, :2].all()) or (has_numbers and grid.is_text[0].all()):
        remedy = source.remedy("header = false")
        source.note(f"took line {grid.lines[0]} as a header; if it is an edge, {remedy}.")
        return grid.with_header(True)
    comments = None if source.format in WORKBOOKS else re.match(r"(?:\s*[#%].*\n)+", source.start)
    last_comment = comments[0].strip().splitlines()[-1].lstrip("#% ") if comments else ""
    titles = re.split(r"[\s,;]+", last_comment)
    if len(titles) == len(first) and fits(_SENDER, titles[0]):
        grid = replace(grid, header=titles)
        source.ledger.settle("comment line", range(grid.lines[0]))
    return grid.with_header(False)


def _delay_and_loss_titles(grid: Grid, columns: list[int], options: Network) -> dict[int, str]:
    if grid.header is not None:
        last = {grid.header[column]: column for column in columns}
        return {column: title for title, column in last.items() if Title.QUALITY.fullmatch(title)}
    first_cell = str(grid.cells[0, columns[0]]) if columns else ""
    if options.unit or fits(r"[\d.]+ ?(us|ms|s)|\w+\(.*", first_cell):
        return dict(zip(columns, ("delay", "loss"), strict=False))
    return {}


def _check_percentages(grid: Grid, column: int) -> None:
    """Warn of plain numbers up to 1 under a title in percent, since they may well be shares."""
    cells = zip(grid.cells[:, column], grid.numbers[:, column].tolist(), strict=True)
    plain = [n for c, n in cells if n > 0 and not (isinstance(c, Percentage) or "%" in str(c))]
    if not plain or max(plain) > 1:
        return
    cell, share = f"in {grid.mention(column)}, {plain[0]:g}", plain[0]
    if grid.source.format in ("xls", "ods"):
        doubt = f"{cell} may be {share:g}% or a cell that shows {100 * share:g}%"
        raise grid.source.error(f"{doubt}; save the workbook as xlsx or CSV, which tell them apart")
    remedy = "if it is a share of 1, take the percent out of the title"
    grid.source.note(f"{cell} is read as {share:g}%; {remedy}.")


def _looks_like_positions(grid: Grid) -> bool:
    """Tell whether the rows look like a distinct name and its coordinates, rather than edges."""
    names = grid.column(0)
    if grid.width not in (3, 4) or len(set(names)) < len(names) or grid.is_text[:, 1:].any():
        return False
    unlisted_receivers = len(set(grid.column(1)) - set(names))
    return unlisted_receivers > 1 and grid.titled(_SENDER) is None

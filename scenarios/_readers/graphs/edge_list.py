"""Edge lists: a sender and a receiver on each row, perhaps with a delay and a loss."""

import ast
import itertools
import re
from dataclasses import replace
from typing import Any

import numpy as np

from allocsim.scenarios._common import AGENTS
from allocsim.scenarios._readers.graphs.attributed import Connection, build_graph
from allocsim.scenarios._readers.graphs.named_graph import NamedGraph, ordered
from allocsim.scenarios._readers.graphs.qualities import DELAY_TITLE, LOSS_TITLE, QUALITY_HINT
from allocsim.scenarios._readers.tables import (
    ID_TITLE,
    Grid,
    check_names,
    fits,
    is_workbook,
    last_comment,
)
from allocsim.scenarios._readers.text import Percentage, Source, format_of, one_spelling
from allocsim.scenarios._settings import Network

_SENDER = r"(source|src|from|sender|tail|origin|start|node[ _]?[1a])([ _]?(node|id|nodeid))?"
_RECEIVER = (
    r"(target|dst|dest|destination|to|receiver|head|end|node[ _]?[2b])([ _]?(node|id|nodeid))?"
)
_PERCENT_TITLE = r".*(%|pct|percent).*"
_NETWORKX_LINE = re.compile(r"\s*(\([^()]*\)|\S+)\s+(\([^()]*\)|\S+)\s+(\{.*\})\s*")


def read_networkx_edges(source: Source, options: Network) -> NamedGraph | None:
    """networkx's own edge lists end each line in a dict. None for any other file."""
    start = source.start[:10_000]
    is_pairs = all(len(text.split()) in (0, 2) for text in start.split("\n")[3:-1])
    if re.match(r"#.*\n# GMT ", start) and ("{" in start or not is_pairs):
        raise source.error("networkx's adjacency lists are not supported; use write_edgelist")
    if not re.search(r"(?m)^[^#{\n]+\s\{.*\} *$", start):
        return None
    with source.blamed():
        ends = (text.split(None, 2)[:2] for text in source.lines() if text[0] not in "#(")
        check_names(itertools.chain.from_iterable(ends), AGENTS, "agents")
    connections = []
    for line, text in enumerate(source.text.split("\n"), 1):
        if text.strip() and not text.lstrip().startswith("#"):
            match = _NETWORKX_LINE.fullmatch(text[:1000])
            try:
                attributes = _dict_of(match[3])  # type: ignore[index]
            except (
                ValueError,
                SyntaxError,
                TypeError,
                AttributeError,
                MemoryError,
                RecursionError,
            ):
                raise source.error("expected two names without spaces, and a dict", line) from None
            connections.append(Connection(match[1], match[2], attributes, line))  # type: ignore[index]
    return _graph(source, options, connections)


def _dict_of(text: str) -> dict[str, Any]:
    """Nothing is run: np.float64(2.5) is taken for 2.5, and whatever is no literal stays text."""

    def value_of(node: Any) -> Any:
        is_call = isinstance(node, ast.Call) and len(node.args) == 1
        if is_call and fits(
            r"(np|numpy)\.(float|u?int|str_|longdouble)\d*", ast.unparse(node.func)
        ):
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
    """The grid with its header, if it has one, and the columns of the sender and the receiver."""
    grid = _with_titles(grid)
    if len(grid.places) < 2:
        raise grid.source.error("an edge list needs two nodes on each line; check the separator")
    sender, receiver = grid.titled(_SENDER), grid.titled(_RECEIVER)
    if sender is None or receiver is None:
        unnumbered = [c for c, t in enumerate(grid.header or ()) if not fits(f"|{ID_TITLE}", t)]
        sender, receiver = unnumbered[:2] if len(unnumbered) > 1 else (0, 1)
    return grid, sender, receiver


def read_edge_list(grid: Grid, options: Network) -> NamedGraph:
    source = grid.source
    grid, sender, receiver = edge_columns(grid)
    kind = grid.titled("type")
    if kind is not None and not any(fits("(un)?directed", x) for x in set(grid.column(kind))):
        kind = None
    structure = [column for column in (sender, receiver, kind) if column is not None]
    others = [column for column in range(len(grid.places)) if column not in structure]
    titles = _attribute_titles(grid, others, options)
    grid.use([*structure, *titles])
    source.ledger.hints["column"] = QUALITY_HINT
    _note_size_line(grid, options)
    connections = []
    for row, (a, b) in enumerate(zip(grid.column(sender), grid.column(receiver), strict=True)):
        if not (a and b):
            remedy = source.remedy(f"skip_rows = [{grid.lines[row]}]")
            raise source.error(f"this edge lacks an end; name both, or {remedy}", grid.lines[row])
        attributes = {title: _value(grid, row, column) for column, title in titles.items()}
        two_way = kind is not None and str(grid.cells[row, kind]).lower() == "undirected"
        connections.append(Connection(a, b, attributes, grid.lines[row], two_way))
    return _graph(source, options, connections)


def _note_size_line(grid: Grid, options: Network) -> None:
    """Many benchmarks begin with the numbers of nodes and of edges."""
    if grid.header is None and options.header is None and len(grid.lines) > 2:
        nodes, edges = grid.numbers[0, :2].tolist()
        if edges == len(grid.lines) - 1 and nodes == len(set(grid.cells[1:, :2].flat)):
            remedy = grid.source.remedy(f"skip_rows = [{grid.lines[0]}]")
            grid.source.note(
                f"took line {grid.lines[0]} as an edge; if it gives the size, {remedy}."
            )


def _graph(source: Source, options: Network, connections: list[Connection]) -> NamedGraph:
    names = one_spelling(source, [name for connection in connections for name in connection[:2]])
    connections = [
        Connection(a, b, *connection[2:])
        for a, b, connection in zip(names[::2], names[1::2], connections, strict=True)
    ]
    nodes = ordered(names)
    two_way = options.two_way
    if two_way is None and not is_workbook(source):
        two_way = bool(re.search(r"(?im)^#.*\bundirected\b|^% sym\b", source.text[:2000]))
        if two_way:
            source.note("its comment says that it is undirected, so its edges go both ways.")
    return build_graph(source, options, {n: {} for n in nodes}, connections, two_way=bool(two_way))


def _value(grid: Grid, row: int, column: int) -> Any:
    cell, number = grid.cells[row, column], grid.numbers[row, column]
    if np.isnan(number):
        return cell
    title = grid.header[column] if grid.header else ""
    # Under a plain title, a workbook's 20% is the 0.2 that it holds.
    is_shown = isinstance(cell, Percentage) and fits(_PERCENT_TITLE, title)
    return f"{100 * number:.12g}%" if is_shown or "%" in str(cell) else float(number)


def _with_titles(grid: Grid) -> Grid:
    source, first = grid.source, grid.row(0)
    if grid.header is not None or source.options.header is not None:
        return grid.with_header(bool(source.options.header))
    if any(fits(_SENDER, x) for x in first) and any(fits(_RECEIVER, x) for x in first):
        return grid.with_header(True)
    if not first[0] and grid.is_text[0, 1:].all():  # pandas leaves its row numbers untitled
        return grid.with_header(True)
    # Two nodes that stand nowhere else would be an island; far likelier, they are titles.
    stands_alone = len(grid.lines) > 2 and not set(first[:2]) & set(grid.cells[1:, :2].flat)
    over_numbers = (
        len(grid.lines) > 1 and grid.is_text[0].all() and not grid.is_text[1:].any(axis=0).all()
    )
    if grid.is_text[0, :2].all() and (stands_alone or over_numbers):
        remedy = source.remedy("header = false")
        source.note(f"took line {grid.lines[0]} as a header; if it is an edge, {remedy}.")
        return grid.with_header(True)
    titles = [] if is_workbook(source) else re.split(r"[\s,;]+", last_comment(source))
    if len(titles) == len(first) and fits(_SENDER, titles[0]):
        grid = replace(grid, header=titles)
        source.ledger.settle("comment line", range(grid.lines[0]))
    return grid.with_header(False)


def _attribute_titles(grid: Grid, others: list[int], options: Network) -> dict[int, str]:
    source = grid.source
    if grid.header is not None:
        last = {grid.header[column]: column for column in others}
        titles = {
            c: title for title, c in last.items() if fits(f"{DELAY_TITLE}|{LOSS_TITLE}", title)
        }
    elif others and (
        options.unit or fits(r"[\d.]+ ?(us|ms|s)|\w+\(.*", str(grid.cells[0, others[0]]))
    ):
        titles = dict(zip(others, ("delay", "loss"), strict=False))
    else:
        titles = {}
    if _looks_like_positions(grid):
        remedy = source.remedy("range = …", 'format = "edges"')
        if options.format is None:
            raise source.error(f"these look like positions, not edges; {remedy}")
    for column, title in titles.items():
        if fits(_PERCENT_TITLE, title):
            _check_percentages(grid, column)
    return titles


def _check_percentages(grid: Grid, column: int) -> None:
    """Under a title in percent, plain numbers up to 1 may well be shares."""
    cells = zip(grid.cells[:, column], grid.numbers[:, column].tolist(), strict=True)
    plain = [
        n for cell, n in cells if n > 0 and not (isinstance(cell, Percentage) or "%" in str(cell))
    ]
    if not plain or max(plain) > 1:
        return
    if format_of(grid.source) in ("xls", "ods"):
        raise grid.source.error(
            f"in {grid.title(column)}, {plain[0]:g} may be {plain[0]:g}% or a cell that shows "
            f"{100 * plain[0]:g}%; save the workbook as xlsx or CSV, which tell them apart"
        )
    grid.source.note(
        f"in {grid.title(column)}, {plain[0]:g} is read as {plain[0]:g}%; "
        "if it is a share of 1, take the percent out of the title."
    )


def _looks_like_positions(grid: Grid) -> bool:
    names = grid.column(0)
    if len(grid.places) not in (3, 4) or len(set(names)) < len(names) or grid.is_text[:, 1:].any():
        return False
    strangers = len(set(grid.column(1)) - set(names))
    return strangers > 1 and grid.titled(_SENDER) is None

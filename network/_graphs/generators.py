"""Graphs by name. All but `ring` are two-way, and all are strongly connected."""

import itertools
import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial

import numpy as np

from allocsim.network._base import split_call, stream
from allocsim.network._graphs.graph import Edge, Graph, check_link_count

# How each is written, with all the arguments that it may have.
GENERATORS = {
    "ring": "ring",
    "two-way-ring": "two-way-ring",
    "line": "line",
    "star": "star",
    "complete": "complete",
    "grid": "grid(rows,columns)",
    "regular": "regular(degree)",
    "small-world": "small-world(degree,rewiring)",
    "geometric": "geometric(radius)",
}
_TRIES = 100  # to draw a connected graph
_ARGUMENT_LIMIT = 1e9
_RADIUS_MARGIN = 1.4  # over the radius at which geometric graphs become connected


def is_generator(spec: str) -> bool:
    return split_call(spec)[0] in GENERATORS


def is_random(spec: str) -> bool:
    return split_call(spec)[0] in ("regular", "small-world", "geometric")


def generate(spec: str, size: int, seed: int) -> Graph:
    """Make the graph that `spec` names, such as "grid(3,4)", or raise a ValueError with advice."""
    name, numbers = _name_and_arguments(spec)
    nodes = range(size)
    rng = stream(seed, "graph")
    edges: Iterable[Edge]
    match name:
        case "ring" | "two-way-ring":
            edges = [(node, (node + 1) % size) for node in nodes]
        case "line":
            edges = itertools.pairwise(nodes)
        case "star":
            edges = [(0, node) for node in nodes]
        case "complete":
            check_link_count(size * (size - 1))
            edges = itertools.combinations(nodes, 2)
        case "grid":
            edges = _grid(size, *map(_whole, numbers))
        case "regular":
            edges = _regular(size, rng, *map(_whole, numbers))
        case "small-world":
            edges = _small_world(size, rng, *numbers)
        case _:
            edges = _geometric(size, rng, *numbers)
    return Graph.of(size, edges, two_way=name != "ring")


def _name_and_arguments(spec: str) -> tuple[str, list[float]]:
    name, texts = split_call(spec)
    _, parameters = split_call(GENERATORS[name])
    with suppress(ValueError):
        numbers = [float(text) for text in texts]
        if len(numbers) <= len(parameters) and all(0 <= n < _ARGUMENT_LIMIT for n in numbers):
            return name, numbers
    raise ValueError(f'cannot read "{spec}"; write it as {GENERATORS[name]}')


def _whole(number: float) -> int:
    if not number.is_integer():
        raise ValueError(f"{number} must be a whole number")
    return int(number)


def _grid(size: int, rows: int | None = None, columns: int | None = None) -> list[Edge]:
    if rows is None:
        columns = math.isqrt(size - 1) + 1  # near square; the last row may be short
    elif columns is None or rows * columns != size:
        raise ValueError(f"grid(rows,columns) needs rows × columns = {size}, the number of agents")
    across = [(node, node + 1) for node in range(size - 1) if (node + 1) % columns]
    down = [(node, node + columns) for node in range(size - columns)]
    return across + down


def _regular(size: int, rng: np.random.Generator, degree: int | None = None) -> Iterable[Edge]:
    import networkx

    degree = min(4, size - 1) if degree is None else degree
    if degree >= size or degree * size % 2:
        raise ValueError(
            f"no regular graph of {size} agents has degree {degree}; "
            f"the degree must be below {size}, and degree × agents must be even"
        )
    check_link_count(size * degree)
    draw = partial(networkx.random_regular_graph, degree, size)
    return _connected(size, lambda: draw(_seed(rng)).edges, "degree")


def _small_world(
    size: int, rng: np.random.Generator, degree: float = 4, rewiring: float = 0.1
) -> Iterable[Edge]:
    import networkx

    if degree < 2 or degree % 2 or rewiring > 1:
        raise ValueError("small-world needs an even degree from 2 up, and rewiring from 0 to 1")
    neighbours = min(int(degree), size)
    check_link_count(size * neighbours)
    draw = partial(networkx.watts_strogatz_graph, size, neighbours, rewiring)
    return _connected(size, lambda: draw(_seed(rng)).edges, "degree")


def _geometric(size: int, rng: np.random.Generator, radius: float | None = None) -> Iterable[Edge]:
    if radius is None:
        radius = _RADIUS_MARGIN * math.sqrt(math.log(size + 1) / (math.pi * size))
    draw = partial(Graph.within_range, radius=radius)
    return _connected(size, lambda: draw(rng.random((size, 2))).edges, "radius")


def _connected(size: int, draw: Callable[[], Iterable[Edge]], argument: str) -> Iterable[Edge]:
    """Draw graphs until one is connected. If none is, advise a larger `argument`."""
    for _ in range(_TRIES):
        graph = Graph.of(size, draw(), two_way=True)
        if len(graph.parts) == 1:
            return graph.edges
    raise ValueError(f"none of {_TRIES} such graphs was connected; raise the {argument}")


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**32))

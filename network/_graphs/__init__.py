"""Who can send to whom: fixed graphs, generated ones, and those that change with time."""

from .changing import (
    AnyPair,
    ChangingGraph,
    Moving,
    Nearby,
    Playback,
    RandomWaypoints,
    Rotation,
    Steered,
    Trace,
    Track,
)
from .generators import GENERATORS, generate, is_generator, is_random
from .graph import MOST_LINKS, Edge, Graph, Points, check_link_count, flood_once, own_bits, reached

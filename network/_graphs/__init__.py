"""Who can send to whom: fixed graphs, generated ones, and those that change with time."""

from allocsim.network._graphs.changing import (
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
from allocsim.network._graphs.generators import GENERATORS, generate, is_generator, is_random
from allocsim.network._graphs.graph import (
    MOST_LINKS,
    Edge,
    Graph,
    Points,
    check_link_count,
    flood_once,
    own_bits,
    reached,
    shortest_path,
    within_range,
)

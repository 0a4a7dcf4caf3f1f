"""Who can send to whom: fixed graphs, generated ones, and those that change with time."""

from allocsim.network._graphs.changing import (
    AnyPair,
    ChangingGraph,
    Moving,
    Nearby,
    RandomWaypoints,
    Rotation,
    Steered,
    Trace,
    Track,
)
from allocsim.network._graphs.generators import (
    GENERATORS,
    MOST_LINKS,
    check_link_count,
    generate,
    is_generator,
    is_random,
    within_range,
)
from allocsim.network._graphs.graph import (
    Edge,
    Graph,
    Points,
    before_flooding,
    flood_once,
    reached,
    shortest_path,
)

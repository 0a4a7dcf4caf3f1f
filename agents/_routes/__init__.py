"""A robot on a mission: how it travels, what it knows of tasks, and what a route is worth to it."""

from .planner import Planner
from .robot import Body, Navigator, Robot, Sight
from .router import Router
from .tasks import DECAY, EARLIEST, LATEST, NEEDS, SERVICE, VALUE, Knowledge, X, Y, places_of
from .travel import (
    Floats,
    Indices,
    Leg,
    Mask,
    Place,
    Places,
    Positions,
    StraightLines,
    Travel,
    Vehicle,
    bounding_box,
    coordinates,
    place_along,
    places_at,
    points_of,
    separations,
)

"""A robot on a mission: how it travels, what it knows of tasks, and what a route is worth to it."""

from allocsim.agents._routes.planner import Planner
from allocsim.agents._routes.robot import Body, Robot, Sight, router_of
from allocsim.agents._routes.router import Router
from allocsim.agents._routes.tasks import (
    DECAY,
    EARLIEST,
    LATEST,
    NEEDS,
    SERVICE,
    VALUE,
    Knowledge,
    X,
    Y,
    places_of,
)
from allocsim.agents._routes.travel import (
    Floats,
    Indices,
    Leg,
    Place,
    Places,
    Positions,
    StraightLines,
    Travel,
    Vehicle,
    bounding_box,
    coordinates,
    places_at,
    points_of,
    separations,
)

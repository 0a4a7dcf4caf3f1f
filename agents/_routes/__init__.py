"""A robot on a mission: how it travels, what it knows of tasks, and what a route is worth to it."""

from allocsim.agents._routes.body import Body, Navigator, Sight
from allocsim.agents._routes.knowledge import Knowledge
from allocsim.agents._routes.planner import Planner
from allocsim.agents._routes.robot import Robot
from allocsim.agents._routes.router import Router
from allocsim.agents._routes.tasks import (
    DECAY,
    EARLIEST,
    LATEST,
    NEEDS,
    SERVICE,
    VALUE,
    Indices,
    Mask,
    Vehicle,
    X,
    Y,
    places_of,
)
from allocsim.agents._routes.travel import (
    Floats,
    Leg,
    Place,
    Places,
    Positions,
    StraightLines,
    Travel,
    bounding_box,
    coordinates,
    places_at,
    points_of,
    separations,
)

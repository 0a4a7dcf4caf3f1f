"""A robot on a mission: what it knows of tasks, and what a route is worth to it."""

from allocsim.agents._routes.knowledge import Knowledge
from allocsim.agents._routes.robot import Body, Robot, Sight
from allocsim.agents._routes.router import Indices, Router
from allocsim.agents._routes.tasks import (
    DECAY,
    EARLIEST,
    LATEST,
    NEEDS,
    SERVICE,
    VALUE,
    Floats,
    Vehicle,
    X,
    Y,
    places_of,
)

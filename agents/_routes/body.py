"""All that a robot's program has of its body, whether that is simulated or real."""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

from allocsim.agents._routes.knowledge import Knowledge
from allocsim.agents._routes.router import Router
from allocsim.agents._routes.tasks import Indices, Vehicle
from allocsim.agents._routes.travel import Floats, Place


class Sight(NamedTuple):
    """What a robot has been told or has seen since it last looked."""

    told: Indices
    sensed: Indices
    columns: Floats  # of the told tasks, and then of the sensed ones
    closed: Indices
    until: Floats  # for each closed task; infinite if it is done
    is_for_some: bool  # some robots were not told, so the told tasks are worth passing on


class Body(Protocol):
    """The part of a robot that is in the world. It drives the route that it is given."""

    vehicle: Vehicle
    route: list[int]  # the tasks that it has yet to begin
    serving: int | None  # the task that it has begun, and not yet finished

    @property
    def time(self) -> float:
        """Return the seconds since the mission began."""

    def outset(self) -> tuple[Place, float]:
        """Return where and when it is next free to set out."""

    def look(self, *, afresh: bool) -> Sight | None:
        """Return what is new, if anything. To a robot that looks `afresh`, everything is."""

    def follow(self, route: list[int], knowledge: Knowledge) -> None:
        """Go to these tasks in turn. `knowledge` says where they are, and what they take."""


class Navigator:
    """Plans and drives a body's routes by what its robot knows."""

    def __init__(self, body: Body, knowledge: Knowledge) -> None:
        self.body = body
        self.knowledge = knowledge
        self.follows_claims = True  # until the algorithm gives a route of its own

    def router(self, discount: float = 0.0, since: float = 0.0) -> Router:
        """Return a router for the open tasks, from where the body is next free."""
        body, known = self.body, self.knowledge
        return Router(body.vehicle, known.table, known.is_open, body.outset(), discount, since)

    def drive(self, route: Iterable[int]) -> None:
        """Send the body to those tasks of this route that are open."""
        is_open = self.knowledge.is_open
        route = [task for task in route if is_open[task]]
        if route != self.body.route:
            self.body.follow(route, self.knowledge)

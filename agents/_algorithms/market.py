"""A market in tasks: robots keep improving their routes, and buy tasks from each other."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from allocsim.agents._algorithms.shared import NOBODY, RouteSearch, nobody
from allocsim.agents._protocol import (
    SAME,
    Algorithm,
    Briefing,
    Inbox,
    OptionError,
    Profile,
    Row,
    Section,
    Setup,
)
from allocsim.agents._routes import VALUE, Router, places_of

# A robot's tasks in the order of their numbers, which tells nothing of its place or speed.
Stock = NDArray[Any]
_ITEM = np.dtype([("task", "<u2"), ("price", "<f4"), ("pay", "<f4")])
_CYCLE = 20  # periods from hot to cold
_HOT, _COLD, _TOLL = 0.6, 0.03, 0.15  # as shares of what a task pays
_EAGER_PERIODS = 3  # of search after a change, while the mission is under way
_MEMORY, _FADING = 8, 0.85  # periods, and what each leaves of an absent robot's prices


class Market(Algorithm):
    """In each period every robot floods one offer: the tasks that it holds, the tasks that it
    proposes to hold, its gain from that, and the tasks that it keeps as part of the team's best
    plan so far. From the same offers, all settle on the same outcome.

    The asking price of a task is what its robot's score would lose without it.
    """

    respects_capacity = True

    def __init__(self, me: Briefing) -> None:
        super().__init__(me)
        assert me.robot is not None
        self._robot, self._executes = me.robot, me.options["executes"]
        self._robot.follow([])
        self._route: list[int] = []  # the one that it trades with
        self._prices, self._owners = np.zeros(me.tasks), nobody(me.tasks)
        self._absences = np.zeros(me.tasks)
        self._eager, self._situation = 0, object()

    def reset(self, epoch: int, z: Row) -> None:
        robot, me = self._robot, self.me
        router = robot._router(me.options["discount"], robot.time)
        self._held = router.feasible_part(robot.route if self._executes else self._route)
        self._kept = [] if self._executes else robot.route
        prices = np.where(self._owners == me.index, 0.0, self._prices)
        prices[self._held] = 0.0
        worth, toll = self._scales(router)
        search = RouteSearch(router, prices, toll, me.capacity, me.random)
        self._proposed = search.filled(self._searched(search, epoch, worth))
        gain = search.score(self._proposed) - search.score(self._held)
        held, kept = _stock(search, self._held), _stock(search, self._kept)
        proposed = None if self._proposed == self._held else _stock(search, self._proposed)
        self._offers = {me.index: (me.index, held, proposed, gain, kept)}
        self._before = self._prices, self._owners, self._absences
        self._t = self._sent = self._settled = 0

    def _scales(self, router: Router) -> tuple[float, float]:
        """What a task pays, and the toll for a second of travel."""
        known = self._robot._knowledge
        if not known.is_open.any():
            return 0.0, 0.0
        worth, places = (
            known.table[VALUE, known.is_open].mean(),
            places_of(known.table)[known.is_open],
        )
        spacing = 3 * places.std() / np.sqrt(len(places))
        has_toll = spacing > 0 and not router.has_rates  # a rate makes haste pay by itself
        worth *= 0.02 if router.has_rates else 1
        return float(worth), float(_TOLL * worth * self._robot.speed / spacing) if has_toll else 0.0

    def _searched(self, search: RouteSearch, epoch: int, worth: float) -> list[int]:
        steps = self.me.options["steps"]
        if self._executes:
            situation = self._robot._knowledge.openings, self._owners.tobytes()
            self._eager = self._eager - 1 if situation == self._situation else _EAGER_PERIODS
            self._situation = situation
            return search.anneal(self._held, steps if self._eager > 0 else 0, 0.0)[0]
        phase = epoch % _CYCLE / (_CYCLE - 1)
        start = [] if epoch % _CYCLE == 0 else self._held
        best, last = search.anneal(start, steps, worth * _HOT * (_COLD / _HOT) ** phase)
        return last if best is start and phase < 0.7 else best

    def step(self, z: Row, inbox: Inbox) -> object:
        offers = self._offers
        for _, message in inbox if len(offers) < self.me.agents else ():
            for offer in message:
                offers.setdefault(offer[0], offer)
        is_time = self._t >= self.me.window or len(offers) == self.me.agents
        if is_time and self._settled < len(offers):
            self._settled = len(offers)
            self._settle()
        self._t += 1
        if self._sent == len(offers):
            return SAME
        self._sent = len(offers)
        return [offers[robot] for robot in sorted(offers)]

    def _settle(self) -> None:
        """A proposal stands unless a better one has taken a task that it wants."""
        me, offers = self.me.index, [self._offers[robot] for robot in sorted(self._offers)]
        held = {robot: np.frombuffer(stock, _ITEM) for robot, stock, *_ in offers}
        owners = _owners(held, self.me.tasks)[0]
        buyers, route = nobody(self.me.tasks), self._held
        for robot, _, proposed, _, _ in sorted(offers, key=lambda offer: -offer[3]):
            if proposed is not None:
                stock = np.frombuffer(proposed, _ITEM)
                wanted = stock["task"][owners[stock["task"]] != robot]
                if (buyers[wanted] == NOBODY).all():
                    buyers[wanted], held[robot] = robot, stock
                    route = self._proposed if robot == me else route
        for robot, stock in held.items():
            buyer, owner = buyers[stock["task"]], owners[stock["task"]]
            held[robot] = stock[(buyer == robot) | ((buyer == NOBODY) & (owner == robot))]
        owners, self._prices, pay = _owners(held, self.me.tasks)
        self._route = [task for task in route if owners[task] == me]
        self._owners = owners
        if self._executes:
            self._remember_absent()
            self._robot.follow(self._route)
            return
        kept = {offer[0]: np.frombuffer(offer[4], _ITEM) for offer in offers}
        keepers, _, kept_pay = _owners(kept, self.me.tasks)
        best = self._route if pay >= kept_pay else [t for t in self._kept if keepers[t] == me]
        self._robot.follow(self._robot._plain_router.feasible_part(best))

    def _remember_absent(self) -> None:
        """A robot that is not heard may be out of range, and still on its way to its tasks."""
        prices, owners, absences = self._before
        is_absent = ~np.isin(owners, [*self._offers, NOBODY])
        stays = is_absent & (self._owners == NOBODY) & (absences < _MEMORY)
        self._owners[stays], self._prices[stays] = owners[stays], prices[stays] * _FADING
        self._absences = np.where(stays, absences + 1, 0)

    def state(self) -> Mapping[str, object]:
        return {"price": self._prices, "offers": len(self._offers)}


def _stock(search: RouteSearch, route: list[int]) -> bytes:
    score, pays = search.score(route), search.router.schedule(route).pays
    items = []
    for at, task in enumerate(route):
        loss = score + search.prices[task] - search.score(route[:at] + route[at + 1 :])
        items.append((task, min(max(loss, 1e-30), pays[at] + 1e-30), pays[at]))
    return np.array(sorted(items), _ITEM).tobytes()


def _owners(stocks: Mapping[int, Stock], tasks: int) -> tuple[NDArray[np.int32], Row, float]:
    """Each task's owner and price, and what all pay. Of two owners, the dearer stays."""
    owners, prices, pays = nobody(tasks), np.zeros(tasks), np.zeros(tasks)
    for robot, stock in stocks.items():
        stock = stock[stock["price"] > prices[stock["task"]]]
        own = stock["task"]
        owners[own], prices[own], pays[own] = robot, stock["price"], stock["pay"]
    return owners, prices, float(pays.sum())


class _Keys(Section):
    search_steps: Annotated[int, Field(ge=0, le=100_000)] | None = None


class MarketProfile(Profile):
    name, algorithm, keys = "market", Market, _Keys
    needs_mission = True
    periods_to_plan = 3 * _CYCLE

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        if setup.mission is None:
            raise OptionError("name", 'market plans routes, so it needs a [mission]; use "auction"')
        if setup.options.period == "none":
            raise OptionError("period", 'market trades once in each period; leave it at "auto"')
        self._mission = setup.mission

    @property
    def frame_size(self) -> int:
        return 32 + 24 * self.agents + 20 * min(self.tasks, self.slots)

    def defaults(self) -> dict[str, object]:
        steps = 6 if self._mission.executes else max(3, min(self.tasks, 160 // self.agents))
        return {"search_steps": steps}

    def options_for(self, crossing: int) -> list[dict[str, Any]]:
        steps, mission = self.setup.options.search_steps, self._mission
        options = {
            "steps": self.defaults()["search_steps"] if steps is None else steps,
            "discount": 1 / mission.time_scale if mission.executes else 0.0,
            "executes": mission.executes,
        }
        return [options] * self.agents

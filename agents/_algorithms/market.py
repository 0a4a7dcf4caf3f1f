"""A market in tasks: robots keep improving their routes, and buy tasks from each other."""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from allocsim.agents import _protocol as protocol
from allocsim.agents._algorithms.consensus import NOBODY, Holders, nobody
from allocsim.agents._algorithms.market_routes import RouteSearch
from allocsim.agents._protocol import SAME, Algorithm, Briefing, Inbox, Profile, Row, Setup

# A robot's tasks in the order of their numbers, which tells nothing of its place or speed.
Stock = NDArray[Any]
_ITEM = np.dtype([("task", "<u2"), ("price", "<f4"), ("pay", "<f4")])
_FRAME_BYTES, _OFFER_BYTES = 32, 24  # apart from the items
_LEAST_PRICE = 1e-30  # a price of 0 would mean that the task has no owner

# While routes are only planned, the search anneals in cycles.
_TEAM_STEPS, _LEAST_STEPS = 160, 3  # in a period: of all robots together, and of each
_CYCLE = 20  # periods from hot to cold
_HOT, _COLD = 0.6, 0.03  # temperatures, as shares of what a task pays
_DECAY_COOLING = 0.02  # scales them where tasks decay, since routes then differ by much less
_WANDERING = 0.7  # the share of a cycle in which a robot may propose a worse route
_TOLL = 0.15  # for the way between neighbouring tasks, as a share of what a task pays
_SPACING_FACTOR = 3  # about right for tasks that are spread evenly over a square

# While the mission is under way, it only improves.
_STEPS_UNDER_WAY = 6  # of a robot in a period
_EAGER_PERIODS = 3  # of search after a change
_MEMORY = 8  # periods for which an absent robot keeps its tasks
_FADING = 0.85  # what each of them leaves of its prices


class _Offer(NamedTuple):
    """What a robot floods in one period. The bytes are stocks."""

    robot: int
    held: bytes
    proposed: bytes | None  # None if it proposes to hold the same
    gain: float  # from the proposal
    kept: bytes  # its part of the team's best plan so far, while routes are only planned


class _Holdings(NamedTuple):
    """Each task's owner and price, and what the owned tasks pay together."""

    owners: Holders
    prices: Row
    pay: float


class Market(Algorithm):
    """In each period, every robot floods one offer. From the same offers, all settle alike.

    The asking price of a task is what its robot's score would lose without it.
    """

    respects_capacity = True

    def __init__(self, me: Briefing) -> None:
        super().__init__(me)
        assert me.robot is not None
        self._robot = me.robot
        self._robot.follow([])
        self._executes = me.options["executes"]
        self._route: list[int] = []  # the one that it trades with
        self._market = _holdings({}, me.tasks)
        self._absences = np.zeros(me.tasks)  # periods since each task's owner was heard
        self._is_open = me.robot.is_open
        self._eager_periods = _EAGER_PERIODS  # those that are left
        self._owners_searched_with = self._market.owners

    def reset(self, epoch: int, z: Row) -> None:
        """Search for a better route at the last period's prices, and make it this robot's offer."""
        robot, me = self._robot, self.me
        planner = robot.planner(me.options["discount"])
        self._held = planner.feasible_part(robot.route if self._executes else self._route)
        self._kept = [] if self._executes else robot.route
        prices = np.where(self._market.owners == me.index, 0.0, self._market.prices)
        prices[self._held] = 0.0
        search = RouteSearch(planner, prices, me.capacity, me.random)
        found = self._improve(search) if self._executes else self._anneal(search, epoch)
        self._proposed = search.filled(found)
        own_offer = _Offer(
            robot=me.index,
            held=_stock(search, self._held),
            proposed=None if self._proposed == self._held else _stock(search, self._proposed),
            gain=search.score(self._proposed) - search.score(self._held),
            kept=_stock(search, self._kept),
        )
        self._offers = {me.index: own_offer}
        self._last_period = self._market, self._absences
        self._t = self._offers_sent = self._offers_settled = 0

    def _improve(self, search: RouteSearch) -> list[int]:
        """Search for a better route under way, but only soon after a task opened or was sold."""
        self._watch_tasks()
        if (self._market.owners != self._owners_searched_with).any():
            self._owners_searched_with = self._market.owners
            self._eager_periods = _EAGER_PERIODS
        steps = self.me.options["steps"] if self._eager_periods > 0 else 0
        self._eager_periods -= 1
        best, _ = search.anneal(self._held, steps, temperature=0.0)
        return best

    def _watch_tasks(self) -> None:
        """Become eager to search if a task has opened since the last look."""
        is_open = self._robot.is_open
        if (is_open & ~self._is_open).any():
            self._eager_periods = _EAGER_PERIODS
        self._is_open = is_open

    def _anneal(self, search: RouteSearch, epoch: int) -> list[int]:
        """Search at this period's temperature. Each cycle begins hot, and with an empty route."""
        tasks = self._robot.tasks(only_doable=False).values()
        worth = float(np.mean([task.value for task in tasks])) if tasks else 0.0
        spacing = _spacing(np.array([complex(task.x, task.y) for task in tasks]))
        if any(task.decay for task in tasks):  # then haste pays by itself, with no toll
            worth *= _DECAY_COOLING
        elif spacing > 0:
            search.toll = _TOLL * worth * self._robot.speed / spacing
        phase = epoch % _CYCLE / (_CYCLE - 1)  # from 0, hot, to 1, cold
        temperature = worth * _HOT * (_COLD / _HOT) ** phase
        start = [] if epoch % _CYCLE == 0 else self._held
        best, last = search.anneal(start, self.me.options["steps"], temperature)
        found_no_better = best is start
        return last if found_no_better and phase < _WANDERING else best

    def step(self, z: Row, inbox: Inbox) -> object:
        """Flood the offers, and settle the trades once all are in or the window is over."""
        if self._robot.is_open is not self._is_open:
            self._watch_tasks()
        offers = self._offers
        if len(offers) < self.me.agents:
            for _, message in inbox:
                for fields in message:
                    robot = fields[0]
                    if robot not in offers:
                        offers[robot] = _Offer._make(fields)
        is_time = self._t >= self.me.window or len(offers) == self.me.agents
        if is_time and self._offers_settled < len(offers):
            self._offers_settled = len(offers)
            self._settle()
        self._t += 1
        if self._offers_sent == len(offers):
            return SAME
        self._offers_sent = len(offers)
        return [offers[robot] for robot in sorted(offers)]

    def _settle(self) -> None:
        """Work out who owns what after this period's offers, and follow this robot's part."""
        me = self.me.index
        offers = [self._offers[robot] for robot in sorted(self._offers)]
        self._market, granted = _trade(offers, self.me.tasks)
        route = self._proposed if me in granted else self._held
        self._route = [task for task in route if self._market.owners[task] == me]
        if self._executes:
            self._remember_absent()
            self._robot.follow(self._route)
            return
        kept = {offer.robot: np.frombuffer(offer.kept, _ITEM) for offer in offers}
        best_plan = _holdings(kept, self.me.tasks)
        route = self._route
        if self._market.pay < best_plan.pay:  # the trades made it worse, so show the best so far
            route = [task for task in self._kept if best_plan.owners[task] == me]
        self._robot.follow(self._robot.planner().feasible_part(route))

    def _remember_absent(self) -> None:
        """Let a silent robot keep its tasks for a few periods, since it may be on its way."""
        before, absences = self._last_period
        is_absent = ~np.isin(before.owners, [*self._offers, NOBODY])
        stays = is_absent & (self._market.owners == NOBODY) & (absences < _MEMORY)
        self._market.owners[stays] = before.owners[stays]
        self._market.prices[stays] = before.prices[stays] * _FADING
        self._absences = np.where(stays, absences + 1, 0)

    def state(self) -> Mapping[str, object]:
        return {"price": self._market.prices, "offers": len(self._offers)}


def _spacing(points: NDArray[np.complex128]) -> float:
    """Return about the distance between neighbours among these points, given as x + iy."""
    return float(_SPACING_FACTOR * points.std() / np.sqrt(len(points))) if len(points) else 0.0


def _stock(search: RouteSearch, route: list[int]) -> bytes:
    """Encode a route's tasks, each with its asking price and its pay."""
    score = search.score(route)
    pays = search.planner.schedule(route).pays
    items = []
    for at, (task, pay) in enumerate(zip(route, pays, strict=True)):
        loss = score + search.prices[task] - search.score(route[:at] + route[at + 1 :])
        items.append((task, min(max(loss, _LEAST_PRICE), pay + _LEAST_PRICE), pay))
    return np.array(sorted(items), _ITEM).tobytes()


def _trade(offers: list[_Offer], tasks: int) -> tuple[_Holdings, list[int]]:
    """Grant proposals in order of gain, but none that wants a task which was just bought.

    Return the new holdings, and the robots whose proposals were granted.
    """
    stocks = {offer.robot: np.frombuffer(offer.held, _ITEM) for offer in offers}
    owners = _holdings(stocks, tasks).owners
    buyers = nobody(tasks)
    granted = []
    for offer in sorted(offers, key=lambda offer: -offer.gain):
        if offer.proposed is not None:
            stock = np.frombuffer(offer.proposed, _ITEM)
            wanted = stock["task"][owners[stock["task"]] != offer.robot]
            if (buyers[wanted] == NOBODY).all():
                buyers[wanted] = offer.robot
                stocks[offer.robot] = stock
                granted.append(offer.robot)
    owners = np.where(buyers == NOBODY, owners, buyers)
    stocks = {robot: stock[owners[stock["task"]] == robot] for robot, stock in stocks.items()}
    return _holdings(stocks, tasks), granted


def _holdings(stocks: Mapping[int, Stock], tasks: int) -> _Holdings:
    """Join the robots' stocks. Of two that hold one task, the one with the higher price owns it."""
    owners, prices, pays = nobody(tasks), np.zeros(tasks), np.zeros(tasks)
    for robot, stock in stocks.items():
        stock = stock[stock["price"] > prices[stock["task"]]]
        own = stock["task"]
        owners[own], prices[own], pays[own] = robot, stock["price"], stock["pay"]
    return _Holdings(owners, prices, float(pays.sum()))


class _Keys(protocol.Section):
    search_steps: Annotated[int, Field(ge=0, le=100_000)] | None = None


class MarketProfile(Profile):
    name, algorithm, keys = "market", Market, _Keys
    needs_mission = True
    periods_to_plan = 3 * _CYCLE

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        mission, steps = setup.mission, setup.options.search_steps
        if mission is None:
            problem = 'market plans routes, so it needs a [mission]; use "auction"'
            raise protocol.OptionError("name", problem)
        if setup.options.period == "none":
            problem = 'market trades once in each period; leave it at "auto"'
            raise protocol.OptionError("period", problem)
        planning_steps = max(_LEAST_STEPS, min(self.tasks, _TEAM_STEPS // self.agents))
        self._usual_steps = _STEPS_UNDER_WAY if mission.executes else planning_steps
        steps = self._usual_steps if steps is None else steps
        discount = 1 / mission.time_scale if mission.executes else 0.0
        options = {"steps": steps, "discount": discount, "executes": mission.executes}
        self._options = [options] * self.agents

    @property
    def frame_size(self) -> int:
        items = 2 * min(self.tasks, self.slots)  # each task is held, and proposed or kept
        return _FRAME_BYTES + _OFFER_BYTES * self.agents + _ITEM.itemsize * items

    def defaults(self) -> dict[str, object]:
        return {"search_steps": self._usual_steps}

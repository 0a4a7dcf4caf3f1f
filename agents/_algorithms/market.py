"""A market in tasks: robots keep improving their routes, and buy tasks from each other."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from allocsim.agents import _protocol as protocol
from allocsim.agents._algorithms.consensus import NOBODY
from allocsim.agents._algorithms.market_routes import RouteSearch
from allocsim.agents._algorithms.market_trading import ITEM, Offer, holdings_of, stock_of, trade
from allocsim.agents._protocol import SAME, Algorithm, Briefing, Inbox, Profile, Row, Setup

_FRAME_BYTES, _OFFER_BYTES = 32, 24  # apart from the items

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
_STEPS_FOR_PAY = 2  # after so many of them comes one that looks at the pay alone
_EAGER_PERIODS = 3  # of search after a change
_MEMORY = 8  # periods for which an absent robot keeps its tasks, once it is overdue
_FADING = 0.7  # what each of them leaves of its prices
# Among routes that pay the same, the quicker wins. These two are what a time scale costs.
_DISCOUNT = 0.5  # as a share of a task's pay, if its start is put off for so long
_TOLL_UNDER_WAY = 0.1  # as a share of the least value, if the robot drives for so long
_MARKUP = 5e-4  # of a task's pay; a buyer must gain more, so that rounding sells nothing
_LARGEST_EXPONENT = 10  # of the discount, which then starts anew so that no price underflows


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
        self._market = holdings_of({}, me.tasks)
        self._absences = np.zeros(me.agents, int)  # periods since each robot was heard
        self._usual_absence = 0  # the longest that has ended, as by loss or by distance
        self._is_open = np.zeros(me.tasks, dtype=bool)
        self._least_value = 0.0  # of the open tasks that pay, when one last opened
        self._eager_periods = _EAGER_PERIODS  # those that are left
        self._owners_searched_with = self._market.owners

    def reset(self, epoch: int, z: Row) -> None:
        """Search for a better route at the last period's prices, and make it this robot's offer."""
        robot, me = self._robot, self.me
        planner = robot.planner(me.options["discount"], self._discounted_since())
        self._held = planner.feasible_part(robot.route if self._executes else self._route)
        self._kept = [] if self._executes else robot.route
        prices = np.where(self._market.owners == me.index, 0.0, self._market.prices)
        prices[self._held] = 0.0
        search = RouteSearch(planner, prices, me.capacity, me.random)
        self._proposed = self._improve(search) if self._executes else self._anneal(search, epoch)
        markup = _MARKUP if self._executes else 0.0
        is_content = self._proposed == self._held
        own_offer = Offer(
            robot=me.index,
            held=stock_of(search, self._held, markup),
            proposed=None if is_content else stock_of(search, self._proposed, markup),
            gain=search.score(self._proposed) - search.score(self._held),
            kept=stock_of(search, self._kept, markup),
        )
        self._offers = {me.index: own_offer}
        self._last_period = self._market, self._absences
        self._t = self._offers_sent = self._offers_settled = 0

    def _discounted_since(self) -> float:
        """Return the time from which all robots discount, so that their prices compare."""
        rate, now = self.me.options["discount"], self._robot.time
        return now - now % (_LARGEST_EXPONENT / rate) if rate else now

    def _improve(self, search: RouteSearch) -> list[int]:
        """Search for a better route under way, but only soon after the tasks or prices changed."""
        self._watch_tasks()
        if (self._market.owners != self._owners_searched_with).any():
            self._owners_searched_with = self._market.owners
            self._eager_periods = _EAGER_PERIODS
        search.toll = self._least_value * self.me.options["toll"]
        steps = self.me.options["steps"] if self._eager_periods > 0 else 0
        self._eager_periods -= 1
        best, _ = search.anneal(self._held, steps, temperature=0.0)
        steps //= _STEPS_FOR_PAY
        route = self._with_most_pay(search.filled(best), search.prices, steps)
        # Free tasks may put off one that it buys, so far that the seller would buy it back.
        if search.prices[route].any() and search.score(route) <= search.score(self._held):
            return self._with_most_pay(self._held, search.prices, steps)
        return route

    def _with_most_pay(self, route: list[int], prices: Row, steps: int) -> list[int]:
        """Return a route with the free tasks that pay most, however much time they take.

        It never pays less than the route that the robot holds.
        """
        if len(route) == self.me.capacity:  # the other tasks are not lost, but come later
            return route
        only_free = np.where(prices > 0, np.inf, 0.0)
        only_free[route] = 0.0
        search = RouteSearch(self._robot.planner(), only_free, self.me.capacity, self.me.random)
        route = search.filled(route)
        if np.count_nonzero(search.planner.can_do & (only_free == 0)) > len(route):
            route, _ = search.anneal(route, steps, temperature=0.0)
        return self._held if search.pay(route) < search.pay(self._held) else route

    def _watch_tasks(self) -> None:
        """Become eager to search if a task has opened since the last look."""
        is_open = self._robot.is_open
        if (is_open & ~self._is_open).any():
            self._eager_periods = _EAGER_PERIODS
            values = [task.value for task in self._robot.tasks(only_doable=False).values()]
            self._least_value = min(filter(None, values), default=0.0)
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
        return search.filled(last if found_no_better and phase < _WANDERING else best)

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
                        offers[robot] = Offer._make(fields)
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
        self._market, granted = trade(offers, self.me.tasks, grants_parts=self._executes)
        route = self._proposed if me in granted else self._held
        self._route = [task for task in route if self._market.owners[task] == me]
        if self._executes:
            self._remember_absent()
            self._robot.follow(self._route)
            return
        kept = {offer.robot: np.frombuffer(offer.kept, ITEM) for offer in offers}
        best_plan = holdings_of(kept, self.me.tasks)
        route = self._route
        if self._market.pay < best_plan.pay:  # the trades made it worse, so show the best so far
            route = [task for task in self._kept if best_plan.owners[task] == me]
        self._robot.follow(self._robot.planner().feasible_part(route))

    def _remember_absent(self) -> None:
        """Let a silent robot keep its tasks for a few periods, since it may be on its way."""
        before, absences = self._last_period
        heard = list(self._offers)
        self._usual_absence = min(max(self._usual_absence, absences[heard].max()), _MEMORY)
        self._absences = absences + 1
        self._absences[heard] = 0
        tasks = np.flatnonzero((before.owners != NOBODY) & (self._market.owners == NOBODY))
        absence = self._absences[before.owners[tasks]]
        overdue = absence - self._usual_absence
        stays = (absence > 0) & (overdue <= _MEMORY)
        if (overdue[stays] == 1).any():  # its prices begin to fall
            self._eager_periods = _EAGER_PERIODS
        fading = np.where(overdue[stays] > 0, _FADING, 1.0)
        self._market.owners[tasks[stays]] = before.owners[tasks[stays]]
        self._market.prices[tasks[stays]] = before.prices[tasks[stays]] * fading

    def state(self) -> Mapping[str, object]:
        return {"price": self._market.prices, "offers": len(self._offers)}


def _spacing(points: NDArray[np.complex128]) -> float:
    """Return about the distance between neighbours among these points, given as x + iy."""
    return float(_SPACING_FACTOR * points.std() / np.sqrt(len(points))) if len(points) else 0.0


class _Keys(protocol.Section):
    search_steps: Annotated[int, Field(ge=0, le=100_000)] | None = None


class MarketProfile(Profile):
    name, algorithm, keys = "market", Market, _Keys
    needs_mission = True
    periods_to_plan = 3 * _CYCLE
    fewest_periods = 14  # robots trade only once in each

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
        haste = 1 / mission.time_scale if mission.executes else 0.0
        options = {"steps": steps, "discount": _DISCOUNT * haste, "executes": mission.executes}
        options["toll"] = _TOLL_UNDER_WAY * haste
        self._options = [options] * self.agents

    @property
    def frame_size(self) -> int:
        items = 2 * min(self.tasks, self.slots)  # each task is held, and proposed or kept
        return _FRAME_BYTES + _OFFER_BYTES * self.agents + ITEM.itemsize * items

    def mission_corrections(self) -> list[str]:
        if not self._options[0]["executes"]:
            return []
        return ["market puts value before haste, and its prices no longer drift between periods"]

    def defaults(self) -> dict[str, object]:
        return {"search_steps": self._usual_steps}

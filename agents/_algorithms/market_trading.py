"""The offers of the market in tasks, and the trades that every robot works out from them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocsim.agents._algorithms.consensus import NOBODY, Holders, nobody
from allocsim.agents._algorithms.market_routes import RouteSearch
from allocsim.agents._protocol import Row

# A robot's tasks in the order of their numbers, which tells nothing of its place or speed.
Stock = NDArray[Any]
ITEM = np.dtype([("task", "<u2"), ("price", "<f4"), ("pay", "<f4")])
_LEAST_PRICE = 1e-30  # a price of 0 would mean that the task has no owner


class Offer(NamedTuple):
    """What a robot floods in one period. The bytes are stocks."""

    robot: int
    held: bytes
    proposed: bytes | None  # None if it proposes to hold the same
    gain: float  # from the proposal
    kept: bytes  # its part of the team's best plan so far, while routes are only planned


class Holdings(NamedTuple):
    """Each task's owner and price, and what the owned tasks pay together."""

    owners: Holders
    prices: Row
    pay: float


def stock_of(search: RouteSearch, route: list[int], markup: float) -> bytes:
    """Encode a route's tasks, each with its asking price and its pay.

    The price is what the route's score would lose without the task, plus `markup` times its pay.
    """
    score = search.score(route)
    pays = search.planner.schedule(route).pays
    items = []
    for at, (task, pay) in enumerate(zip(route, pays, strict=True)):
        loss = score + search.prices[task] - search.score(route[:at] + route[at + 1 :])
        price = min(max(loss, _LEAST_PRICE), pay + _LEAST_PRICE)
        items.append((task, price + markup * pay, pay))
    return np.array(sorted(items), ITEM).tobytes()


def trade(offers: list[Offer], tasks: int, *, grants_parts: bool) -> tuple[Holdings, list[int]]:
    """Grant proposals in order of gain. Return the new holdings, and the robots that got theirs.

    A proposal that wants a task which was just bought is refused. With `grants_parts`, it is
    granted without that task if the rest is still better than what its robot holds.
    """
    stocks = {offer.robot: np.frombuffer(offer.held, ITEM) for offer in offers}
    owners, prices, _ = holdings_of(stocks, tasks)
    buyers = nobody(tasks)
    granted = []
    for offer in sorted(offers, key=lambda offer: -offer.gain):
        if offer.proposed is None:
            continue
        stock = np.frombuffer(offer.proposed, ITEM)
        wanted = stock["task"][owners[stock["task"]] != offer.robot]
        is_unsold = buyers == NOBODY
        if not is_unsold[wanted].all():
            stock, wanted = stock[is_unsold[stock["task"]]], wanted[is_unsold[wanted]]
            held = stocks[offer.robot]
            held = held[(is_unsold & (owners == offer.robot))[held["task"]]]
            is_better = stock["pay"].sum() - prices[wanted].sum() > held["pay"].sum()
            if not (grants_parts and is_better):
                continue
        buyers[wanted] = offer.robot
        stocks[offer.robot] = stock
        granted.append(offer.robot)
    owners = np.where(buyers == NOBODY, owners, buyers)
    stocks = {robot: stock[owners[stock["task"]] == robot] for robot, stock in stocks.items()}
    return holdings_of(stocks, tasks), granted


def holdings_of(stocks: Mapping[int, Stock], tasks: int) -> Holdings:
    """Join the robots' stocks. Of two that hold one task, the one with the higher price owns it."""
    owners, prices, pays = nobody(tasks), np.zeros(tasks), np.zeros(tasks)
    for robot, stock in stocks.items():
        stock = stock[stock["price"] > prices[stock["task"]]]
        own = stock["task"]
        owners[own], prices[own], pays[own] = robot, stock["price"], stock["pay"]
    return Holdings(owners, prices, float(pays.sum()))

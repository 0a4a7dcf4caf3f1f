"""Runs any algorithm on a mission: keeps the robot's knowledge, and turns claims into a route."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from allocsim.agents._protocol import SAME, Algorithm, Briefing, Inbox, Row
from allocsim.agents._routes import Body, Indices, Knowledge, Mask, Navigator, Robot, Router
from allocsim.agents._task.streams import RewardStream
from allocsim.agents._task.wrapping import Wrapper, check_weights

_TICKS_TO_CLAIM = 2  # by which the shortest period outlasts its window
_IF_NO_ROOM = 0.5  # what is left of a reward, so that a robot that has room wins the task
_TIE_BREAK = 1e-9  # the share of a reward that sets one robot apart from the next


def place_rewards(router: Router, now: float, time_scale: float) -> Row:
    """Return the paper's f = r·φ, with a φ that falls with the robot's time to get to a task."""
    return router.pays_alone / (1 + (router.time - now + router.times_to_tasks) / time_scale)


def _extended(router: Router, route: list[int], is_wanted: Mask, capacity: int) -> list[int]:
    """Return a route with as many of the wanted tasks as fit, each time adding the best."""
    route, is_wanted = list(route), is_wanted.copy()
    is_wanted[route] = False
    while is_wanted.any() and len(route) < capacity:
        tasks = np.flatnonzero(is_wanted)
        gains = router.insertions(route, tasks).gains
        position, column = divmod(int(gains.argmax()), len(tasks))
        if gains[position, column] == -np.inf:
            break
        route.insert(position, int(tasks[column]))
        is_wanted[tasks[column]] = False
    return route


def _without_room(router: Router, route: list[int]) -> Indices:
    """Return the tasks that the robot could do, but not as well as those of its route."""
    route = router.feasible_part(route)
    tasks = np.setdiff1d(np.flatnonzero(router.can_do), route)
    return np.asarray(tasks[router.insertions(route, tasks).gains.max(axis=0) == -np.inf])


def _send_without_news(me: Briefing, to: str, message: object) -> None:
    me.send(to, (None, (message,)))


@dataclass(eq=False)
class Pilot(Wrapper):
    """Steers a robot for its algorithm. A message is the news, and the algorithm's own, if any."""

    me: Briefing
    # What a robot is given beside its briefing. All of it outlasts a crash.
    algorithm: type[Algorithm]
    body: Body
    rewards: RewardStream
    time_scale: float
    task_names: Sequence[str]
    has_periods: bool
    breaks_ties: bool = False
    replaces_w = True

    def __post_init__(self) -> None:
        self._knowledge = Knowledge(self.task_names)
        self._navigator = Navigator(self.body, self._knowledge)
        self._robot = Robot(self._navigator, self.me.capacity)
        self._last_news: dict[str, object] = {}  # by sender
        self._last_message: tuple[object, ...] = ()  # of the algorithm, in a list of one
        self._sent: tuple[object, object] | None = None  # the last news and message to go out
        self._claims: list[int] | None = None
        self._t = -1  # ticks since the reset
        self.body.follow(self.body.route, self._knowledge)  # an explorer goes by what it knows
        self._look(afresh=True)
        host = replace(self.me._host, send=partial(_send_without_news, self.me))
        self.inner = self.algorithm(replace(self.me, robot=self._robot, _host=host))
        self._show_claims()

    def reset(self, epoch: int, z: Row) -> None:
        was_cut_short = 0 <= self._t <= self.me.window  # so that the claims were never read
        if was_cut_short and self._navigator.follows_claims:
            self._route_claims()
        self._look()
        self._t = 0
        self._sent = None
        self._routed_claims = b""
        self._estimate()
        self.inner.reset(epoch, self._z)

    def step(self, z: Row, inbox: Inbox) -> object:
        """Take the news of tasks out of the mail, step the algorithm, and drive to its claims."""
        inner_inbox = []
        for sender, (news, message) in inbox:
            if news and news != self._knowledge.news and news != self._last_news.get(sender):
                self._last_news[sender] = news
                self._note("heard", *self._knowledge.hear(news), sender=sender)
            if message:  # a tuple of one, or empty if the algorithm was silent
                inner_inbox.append((sender, message[0]))
        self._look()
        if not self.has_periods and self._t % (self.me.window + _TICKS_TO_CLAIM) == 0:
            self._estimate()  # as often as a reset would
        message = self.inner.step(self._z, inner_inbox)
        if self._navigator.follows_claims and (self._t >= self.me.window or not self.has_periods):
            self._route_claims()
        self._t += 1
        self._show_claims()
        return self._with_news(message)

    def _with_news(self, message: object) -> object:
        """Join the news to what the algorithm returned. Return `SAME` if neither has changed."""
        if message is not None and message is not SAME:
            self._last_message = (message,)
            self._sent = None
        news = self._knowledge.news
        own = () if message is None else self._last_message
        sent = self._sent
        if sent is not None and sent[0] == news and sent[1] is own:
            return SAME
        self._sent = news, own
        return self._sent

    def _look(self, *, afresh: bool = False) -> None:
        """Learn what the body has seen, and take the tasks that have closed out of its route."""
        knowledge = self._knowledge
        sight = self.body.look(afresh=afresh)
        if sight:
            told, sensed = np.hsplit(sight.columns, [len(sight.told)])
            announced = knowledge.learn(sight.told, told, passes_on=sight.is_for_some)
            if not afresh:
                self._note("told", announced, [])
            found = knowledge.learn(sight.sensed, sensed, passes_on=True)
            self._note("sensed", found, knowledge.close(sight.closed, sight.until))
        if knowledge.review(self.body.time) or afresh:
            self._navigator.drive(self.body.route)

    def _note(self, how: str, new: list[int], done: list[int], **details: object) -> None:
        """Log the tasks that the robot has just learned of, and those newly known to be done."""
        for event, tasks in (("learn", new), ("learn-done", done)):
            for task in tasks:
                self.me._host.note(event, {"task": self.task_names[task], "how": how, **details})

    def _estimate(self) -> None:
        """Work out the rewards that the algorithm sees, from where the robot is now."""
        router = self._navigator.router()
        rewards = place_rewards(router, self.body.time, self.time_scale)
        if self.body.time:  # else it only plans, or has yet to set out
            rewards[_without_room(router, self.body.route)] *= _IF_NO_ROOM
        if self.breaks_ties:  # the robots take turns, task by task, to come first
            ranks = (self.me.index - np.arange(self.me.tasks)) % self.me.agents
            rewards *= 1 - _TIE_BREAK * ranks
        self.rewards.change(rewards)
        self._z = self.rewards.estimate(0)

    def _route_claims(self) -> None:
        """Keep the order of the tasks that it still claims, and fit in the new ones, best first."""
        w = np.asarray(self.inner.w, dtype=float)
        check_weights(w, self.me.tasks, only_shape=True)
        is_claimed = w == 1
        if is_claimed.tobytes() == self._routed_claims:
            return
        self._routed_claims = is_claimed.tobytes()
        router = self._navigator.router(1 / self.time_scale, self.body.time)
        kept = router.feasible_part([task for task in self.body.route if is_claimed[task]])
        is_wanted = is_claimed & router.can_do
        route = _extended(router, kept, is_wanted, self.me.capacity)
        if kept and len(route) < is_wanted.sum():  # a claim that is left out may be the better one
            rebuilt = _extended(router, [], is_wanted, self.me.capacity)
            pays = self._navigator.router().schedule
            route = max(route, rebuilt, key=lambda each: math.fsum(pays(each).pays))
        self._navigator.drive(route)

    def _show_claims(self) -> None:
        """Set `w` to the tasks that the robot is serving or has in its route."""
        body = self.body
        claims = body.route if body.serving is None else [body.serving, *body.route]
        if claims != self._claims:
            self._claims = list(claims)
            self.w = np.zeros(self.me.tasks)
            self.w[claims] = 1.0

    def state(self) -> Mapping[str, object]:
        route = [self.task_names[task] for task in self.body.route]
        shown = {"place": self._robot.place, "route": route}
        own = self.inner.state().items()
        return {f"own_{key}" if key in shown else key: value for key, value in own} | shown

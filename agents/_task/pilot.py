"""Runs any algorithm on a mission: keeps the robot's knowledge, and turns claims into a route."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from allocsim.agents._protocol import SAME, Algorithm, Briefing, Inbox, Row
from allocsim.agents._routes import Body, Knowledge, Robot, Router
from allocsim.agents._task.streams import RewardStream
from allocsim.agents._task.wrapping import ForwardingHost, Wrapper, check_weights


def place_rewards(router: Router, now: float, time_scale: float) -> Row:
    """The paper's f = r·φ, with a φ that falls with the time that the robot needs to get there."""
    return router.pays_alone / (1 + (router.time - now + router.travel_times) / time_scale)


@dataclass(frozen=True, kw_only=True)
class Cockpit:
    algorithm: type[Algorithm]
    body: Body
    rewards: RewardStream
    time_scale: float
    task_names: Sequence[str]
    has_periods: bool


class _AddressingHost(ForwardingHost):
    """An addressed message has the same form as a broadcast, without news."""

    def send(self, to: str, message: object) -> None:
        self.host.send(to, (None, (message,)))


class Pilot(Wrapper):
    """The message is the robot's news, and the algorithm's own message in a list of one or none."""

    replaces_w = True

    def __init__(self, cockpit: Cockpit, me: Briefing) -> None:
        super().__init__(me)
        self._cockpit, self._body = cockpit, cockpit.body
        self._knowledge = Knowledge(me.tasks)
        self._robot = Robot(self._body, self._knowledge, me.capacity)
        self._heard: dict[str, object] = {}
        self._latest: tuple[object, ...] = ()
        self._sent: tuple[object, object] | None = None
        self._claims: list[int] | None = None
        self._version = self._t = -1
        self._look(afresh=True)
        self.inner = cockpit.algorithm(
            replace(me, robot=self._robot, _host=_AddressingHost(me._host))
        )
        self._show_claims()

    def reset(self, epoch: int, z: Row) -> None:
        if 0 <= self._t <= self.me.window:  # the period was too short for the claims to be read
            self._route_claims()
        self._look()
        self._t, self._sent, self._routed = 0, None, b""
        self.inner.reset(epoch, self._estimate())

    def step(self, z: Row, inbox: Inbox) -> object:
        own, has_periods = [], self._cockpit.has_periods
        for sender, (news, message) in inbox:
            if news and news != self._knowledge.news and news != self._heard.get(sender):
                self._heard[sender] = news
                self._note("heard", *self._knowledge.hear(news), sender=sender)
            if message:
                own.append((sender, message[0]))
        self._look()
        if not has_periods and self._t % (self.me.window + 2) == 0:
            self._estimate()
        message = self.inner.step(self._z, own)
        if self._t >= self.me.window or not has_periods:
            self._route_claims()
        self._t += 1
        self._show_claims()

        if message is not None and message is not SAME:
            self._latest, self._sent = (message,), None
        news, body = self._knowledge.news, () if message is None else self._latest
        if self._sent is not None and self._sent[0] == news and self._sent[1] is body:
            return SAME
        self._sent = news, body
        return self._sent

    def _look(self, *, afresh: bool = False) -> None:
        knowledge = self._knowledge
        if sight := self._body.look(afresh=afresh):
            told, sensed = np.hsplit(sight.columns, [len(sight.told)])
            announced = knowledge.learn(sight.told, told, passes_on=sight.is_for_some)
            self._note("told", [] if afresh else announced, [])
            new = knowledge.learn(sight.sensed, sensed, passes_on=True)
            self._note("sensed", new, knowledge.close(sight.closed, sight.until))
        knowledge.review(self._body.time)
        if knowledge.version != self._version:
            self._version = knowledge.version
            self._robot._drive(self._body.route)

    def _note(self, how: str, new: list[int], done: list[int], **details: object) -> None:
        for event, tasks in (("learn", new), ("learn-done", done)):
            for task in tasks:
                self.me._host.note(event, task=self._cockpit.task_names[task], how=how, **details)

    def _estimate(self) -> Row:
        cockpit = self._cockpit
        cockpit.rewards.change(
            place_rewards(self._robot._router(), self._body.time, cockpit.time_scale)
        )
        self._z = cockpit.rewards.estimate(0)
        return self._z

    def _route_claims(self) -> None:
        """Keep the order of the tasks that it still claims, and fit in the new ones, best first."""
        if self._robot._is_steered:
            return
        w = np.asarray(self.inner.w, dtype=float)
        check_weights(w, self.me.tasks, only_shape=True)
        if (claims := (w == 1).tobytes()) == self._routed:
            return
        self._routed, router = (
            claims,
            self._robot._router(1 / self._cockpit.time_scale, self._body.time),
        )
        route = router.feasible_part([task for task in self._body.route if w[task] == 1])
        wanted = (w == 1) & router.can_do
        if len(route) < wanted.sum() and len(route) >= self.me.capacity:
            route = []
        wanted[route] = False
        while len(among := np.flatnonzero(wanted)) and len(route) < self.me.capacity:
            gains = router.insertions(route, among).gains
            position, column = divmod(int(gains.argmax()), len(among))
            if gains[position, column] == -np.inf:
                break
            route.insert(position, int(among[column]))
            wanted[among[column]] = False
        self._robot._drive(route)

    def _show_claims(self) -> None:
        body = self._body
        claims = body.route if body.serving is None else [body.serving, *body.route]
        if claims != self._claims:
            self._claims, self.w = list(claims), np.zeros(self.me.tasks)
            self.w[claims] = 1.0

    def state(self) -> Mapping[str, object]:
        route = [self._cockpit.task_names[task] for task in self._body.route]
        return {**self.inner.state(), "place": self._robot.place, "route": route}

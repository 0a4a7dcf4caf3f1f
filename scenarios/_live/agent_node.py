"""The simulator's own agent, on a real clock and a real socket."""

from collections import Counter, deque
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import trio

from allocsim.agents._algorithms import BUILT_IN
from allocsim.agents._protocol import Algorithm, Briefing, Row
from allocsim.agents._task import Agent, AgentError, Guard
from allocsim.network._base import format_duration, stream
from allocsim.network._links import LinkFault, LinkModel
from allocsim.network._live import Arrival, UdpPort
from allocsim.scenarios._common import AlgorithmError, InputError, SettingError, quote
from allocsim.scenarios._engines import stream_of
from allocsim.scenarios._live.deploying import Part, Spec, unpacked
from allocsim.scenarios._live.node import Node
from allocsim.scenarios._loading import Override, Scenario
from allocsim.scenarios._planning import find_algorithm
from allocsim.scenarios._settings import Rewards

_MOST_LATE_SHARE = 0.05
_FEW_LATE_TICKS = 20
_MOST_EARLY_FRAMES = 256  # that are kept until the algorithm exists


class Conditions(NamedTuple):
    """What the scenario's faults make of one agent now."""

    row: list[float | None]
    link_faults: Mapping[int, tuple[LinkFault, ...]]
    withholds: bool


def own_algorithm(folder: Path, given: str | type[Algorithm] | None) -> type[Algorithm]:
    """Return the class to run. A folder cannot name code, so a user's own must be `given`."""
    part = Spec.read(folder).part
    if part is None:
        raise InputError(f"{folder}: this is the coordinator's folder; give an agent's")
    key = ("algorithm", "name")
    scenario = Scenario("agent", {"algorithm": {"name": part.algorithm}})
    scenario = scenario.overridden([Override(key, given, "--algorithm")] if given else [])
    try:
        return find_algorithm(scenario, scenario.settings.algorithm.name, key)
    except SettingError as error:
        raise InputError(f"{folder}: {error.problem}") from None


@dataclass(eq=False, repr=False)
class AgentNode(Node):
    """An agent's process. `models` has the delay and loss to add to what each sender sends."""

    algorithm: type[Algorithm]
    on_claims: Callable[[list[str]], None]
    models: Mapping[int, LinkModel] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        assert self.spec.part is not None
        self.part: Part = self.spec.part
        self.orders: deque[Callable[[], None]] = deque()  # from any thread, to be done in this one
        self._guard: Guard | None = None
        self._recorded_weights: object = None
        self._early_arrivals: deque[Arrival] = deque(maxlen=_MOST_EARLY_FRAMES)
        self._is_too_slow = self._has_warned_of_drops = self._withholds = False
        self._sign = -1.0 if self.part.rewards["costs"] else 1.0
        neighbours, count = self.spec.neighbours, self.spec.agents
        models, plain = self.models, LinkModel()
        listeners = {n.name: n.index for n in neighbours if n.listens}
        senders = {n.index: (n.name, models.get(n.index, plain)) for n in neighbours if n.sends}
        self.port = UdpPort(self.endpoint, self.log, listeners, senders, count, self._why_drop)
        self.agent = agent = self._build_agent()
        self.time.set_paused = lambda is_paused: agent.pause() if is_paused else agent.resume()
        if self.origin is None:  # an earlier life may have been given other rewards
            self.journal.add({"time": 0, "row": self.part.row})

    def _build_agent(self) -> Agent:
        spec, part = self.spec, self.part
        me = Briefing(
            name=spec.name,
            index=spec.index,
            agents=spec.agents,
            tasks=len(part.tasks),
            capacity=part.capacity,
            crossing=part.crossing,
            window=part.window,
            initial_weights=np.array(part.initial_weights),
            options={key: unpacked(option) for key, option in part.options.items()},
            random=stream(part.seed, "algorithm", self.endpoint.life),
        )
        errors = None if part.sample_errors is None else self._sign * np.array(part.sample_errors)
        options = Rewards(**part.rewards)
        row, rng = self._as_rewards(part.row), partial(stream, part.seed, "estimate")
        rewards = stream_of(options.estimate or "exact", options, row, errors, rng)
        return Agent(self._make_guard, me, part.config, rewards, self.port, self.log, part.tasks)

    def _make_guard(self, me: Briefing) -> Guard:
        def on_trouble(problem: str) -> None:
            self.endpoint.reject("wrong-shape", problem=self._warn_once(problem))

        guard = Guard(self.algorithm, on_trouble, me, is_built_in=self.part.algorithm in BUILT_IN)
        self._guard = self._guard or guard  # a withholder makes a second, which hears nothing
        return guard

    def _why_drop(self, sender: str, epoch: int, message: object) -> str | None:
        problem = self._guard.objection(sender, epoch, message) if self._guard else None
        return self._warn_once(problem) if problem else None

    def _warn_once(self, problem: str) -> str:
        """Pass a problem on, and warn of the first, since the user's algorithm may cause it."""
        if not self._has_warned_of_drops:
            self._has_warned_of_drops = True
            name = quote(self.spec.name)
            self._warn(f"agent {name} drops messages on which its algorithm raises {problem}")
        return problem

    def _as_rewards(self, row: list[float | None]) -> Row:  # negates costs; None is -inf
        return np.array([-np.inf if value is None else self._sign * value + 0.0 for value in row])

    def set_row(self, row: list[float | None]) -> None:
        """Change the agent's true rewards, and record them for the referee."""
        self.agent.rewards.change(self._as_rewards(row))
        self.journal.add({"time": max(0, self.time.now()), "row": row})

    def set_conditions(self, conditions: Conditions) -> None:
        self.agent.rewards.change(self._as_rewards(conditions.row))
        self.port.set_faults(conditions.link_faults)
        if self._withholds != conditions.withholds:
            self._withholds = conditions.withholds
            self.agent.withhold(begins=conditions.withholds)

    def _start(self, nursery: trio.Nursery) -> None:
        nursery.start_soon(self.time.keep, self.poll)
        nursery.start_soon(self._run_agent)

    async def _run_agent(self) -> None:
        try:
            await self.agent.run(self.time)
        except AgentError as error:
            self.journal.set_status(self._status())
            cause, where = error.__cause__, f"{quote(error.name)} at {format_duration(error.now)}"
            problem = f"{self.part.algorithm} raised {cause!r} in agent {where}"
            raise AlgorithmError(problem) from cause

    def _deliver(self, arrival: Arrival) -> None:
        # Before its first tick, there is no algorithm to try a message on.
        if self._guard or arrival.peer.index == self.spec.agents:
            self.port.deliver(arrival)
        else:
            self._early_arrivals.append(arrival)

    def poll(self) -> bool:
        """Deliver early messages, obey orders, record claims, and warn once of many late ticks."""
        while self._early_arrivals and self._guard:
            self.port.deliver(self._early_arrivals.popleft())
        while self.orders:
            self.orders.popleft()()
        self._record_claims()
        late, ticks = self.time.late_ticks, self.time.ticks
        if late > max(_FEW_LATE_TICKS, _MOST_LATE_SHARE * ticks) and not self._is_too_slow:
            self._is_too_slow = True
            tick = format_duration(self.part.config.clock.tick)
            self.log.info(self.time.now(), "late", late_ticks=late, ticks=ticks)
            problem = f"agent {quote(self.spec.name)} cannot keep its tick of {tick}"
            self._warn(f"{problem}: {late:,} of {ticks:,} ticks were late; lengthen the tick")
        return super().poll()

    def _record_claims(self) -> None:
        """Write the weights to the journal if they are new, and tell of changed claims."""
        agent, traffic = self.agent, self.port.outbox.traffic
        if agent.weights is self._recorded_weights:
            return
        self._recorded_weights = agent.weights
        record = {
            "time": agent.committed_at,
            "epoch": self.log.epoch,
            "weights": [(int(task), agent.weights[task]) for task in np.flatnonzero(agent.weights)],
            "last_news": agent.evidence.last_news if agent.evidence else agent.committed_at,
            "sent": traffic.sent,
            "bytes": traffic.bytes,
        }
        self.journal.add(record)
        if agent.claim_changes:
            agent.claim_changes.clear()
            self.on_claims([self.part.tasks[task] for task in np.flatnonzero(agent.weights == 1)])

    def _status(self) -> dict[str, Any]:
        traffic = self.port.outbox.traffic
        return super()._status() | {
            "ticks": self.time.ticks,
            "late_ticks": self.time.late_ticks,
            "traffic": asdict(replace(traffic, lost=Counter())) | {"lost": dict(traffic.lost)},
            "in_flight": self.agent.unread,
            "links": {
                at: (meter.expected, meter.arrived, meter.delays)
                for at, meter in self.port.meters.items()
                if self.endpoint.peers[at].life is not None
            },
            "digest": self.agent.digest.value().hex(),
        }

    def _final_status(self) -> dict[str, Any]:
        if self.spec.duration is not None and self._guard:
            self.agent.finish(max(0, self.time.now()))
        self._record_claims()
        evidence = self.agent.evidence
        return {"evidence": vars(evidence) | {"state": dict(evidence.state)} if evidence else None}

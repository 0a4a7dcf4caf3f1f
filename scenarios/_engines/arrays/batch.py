"""Runs plans that differ only in their seeds, side by side, as one large network."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from allocsim.agents._protocol import Agents, Evidence, Table
from allocsim.agents._task import Digest, add_messages, log_claims
from allocsim.network._links import COORDINATOR
from allocsim.scenarios._engines.arrays.exchange import Exchange
from allocsim.scenarios._engines.arrays.frames import FrameLayout
from allocsim.scenarios._engines.arrays.post import Post
from allocsim.scenarios._engines.shared import (
    Change,
    ChangingRewards,
    FinalState,
    Observers,
    estimate_rng,
    reward_stream,
    schedule_of,
)
from allocsim.scenarios._judging import Referee
from allocsim.scenarios._planning import Plan

_DRAWS_AHEAD = 200_000


class _Run:
    """One run of the batch: its rows, its logs and its referee."""

    def __init__(self, plan: Plan, place: int, observers: Observers) -> None:
        names = plan.problem.agents
        self.plan, self.observers = plan, observers
        self.rows = slice(place * len(names), (place + 1) * len(names))
        self.logs = [observers.log_for(index, name) for index, name in enumerate(names)]
        self.coordinator = observers.log_for(None, COORDINATOR)
        self.rewards = ChangingRewards(plan.problem)
        self.referee = Referee(plan, self.rewards.values)
        self.final: FinalState | None = None

    def apply(self, change: Change) -> None:
        change.announce(self.logs, self.coordinator)
        if change.fault.changes_rewards:
            self.rewards.apply(change)
            timeline = self.referee.timeline
            timeline.set_world(change.time, self.rewards.values, timeline.live)

    def log_reset(self, now: int, epoch: int, w: Table, *, is_last: bool) -> None:
        self.coordinator.epoch = epoch
        self.coordinator.info(now, "stop" if is_last else "reset")
        changed = (w == 1) != (self.referee.weights == 1) if epoch else np.zeros(w.shape, bool)
        for log, row, own in zip(self.logs, w, changed, strict=True):
            log_claims(log, now, row, own.nonzero()[0].tolist(), self.plan.problem.tasks)
            log.epoch = epoch
            if not is_last:
                log.info(now, "reset", cause="coordinator" if epoch else "start")


class _Generators:
    """Stands in for one generator, and gives each row from its own agent's."""

    def __init__(self, plans: Sequence[Plan]) -> None:
        self._rngs = [estimate_rng(plan, name) for plan in plans for name in plan.problem.agents]
        self._ahead: Iterator[Table] = iter(())

    def random(self, shape: tuple[int, int]) -> Table:
        return np.array([rng.random(shape[1]) for rng in self._rngs])

    def normal(self, mean: float, deviation: float, shape: tuple[int, int]) -> Table:
        if (draws := next(self._ahead, None)) is None:
            block = max(8, min(256, _DRAWS_AHEAD // math.prod(shape))), shape[1]
            self._ahead = iter(np.stack([r.normal(mean, deviation, block) for r in self._rngs], 1))
            draws = next(self._ahead)
        return draws


class Batch:
    def __init__(self, plans: Sequence[Plan], observers: Observers) -> None:
        plan = self._plan = plans[0]
        assert plan.profile.array_form is not None
        self._observers = observers
        self._runs = [_Run(each, place, observers) for place, each in enumerate(plans)]
        self._form = plan.profile.array_form(
            np.concatenate([each.initial_weights for each in plans]),
            plan.timing.window,
            len(plan.problem.agents),
            [own for each in plans for own in each.options],
        )
        errors = [p.problem.sample_errors for p in plans if p.problem.sample_errors is not None]
        by_sample = np.concatenate(errors).swapaxes(0, 1) if errors else None
        self._stream = reward_stream(plan, self._f(), by_sample, partial(_Generators, plans))
        self._changes = deque(schedule_of(plan))
        self._digests = [Digest() for _ in self._form.w]
        self._layout = lru_cache(maxsize=4)(self._make_layout)
        self._post = Post(plans, lambda epoch: self._layout(_as_long_as(epoch)).frame)
        accepts_stale = plan.settings.algorithm.stale == "accept"
        self._exchange = Exchange(
            self._form, self._post, self._note_news, accepts_stale=accepts_stale
        )

    def run(self) -> list[FinalState]:
        timing = self._plan.timing
        for epoch in range(timing.periods + 1):
            self._turn_period(epoch)
            finals = [run.final for run in self._runs if run.final]
            if len(finals) == len(self._runs):
                break
            self._run_period(epoch)
        return finals

    def _turn_period(self, epoch: int) -> None:
        """The tick of a reset, up to its step."""
        timing, form = self._plan.timing, self._form
        tick, now = epoch * timing.period, epoch * timing.period_time
        is_last = epoch == timing.periods and not timing.is_cut_short
        self._apply_faults(now)
        ending = self._evidence() if epoch else None
        last_news = (
            self._exchange.changed_at.reshape(len(self._runs), -1).max(axis=1) * timing.tick
        ).tolist()
        first_estimate = self._stream.estimate(tick)
        messages = form.reset(epoch, first_estimate)
        if not epoch:
            self._shapes = [array[0] for array in form.arrays(messages)]
        self._post.draw_up_to(tick)
        if epoch:
            self._post.close_period(epoch)
            for digest, times, w in zip(
                self._digests, self._post.arrival_times.tolist(), form.w, strict=True
            ):
                digest.add_commit(now, times, w)
        self._first_estimate = self._last_estimate = first_estimate
        if not is_last:
            self._exchange.begin(tick, messages)
            if self._plan.settings.stop:  # a run may end right here
                self._exchange.tell_news()
        for place, run in enumerate(self._runs):
            if run.final is not None:
                continue
            if run.coordinator.is_kept:
                run.log_reset(now, epoch, form.w[run.rows], is_last=is_last)
            if ending is not None:
                self._judge(run, place, epoch, last_news[place], ending)

    def _run_period(self, epoch: int) -> None:
        timing, form, exchange = self._plan.timing, self._form, self._exchange
        z, messages, is_quiet, t = self._first_estimate, exchange.messages, False, 0
        while t < timing.period:
            tick = epoch * timing.period + t
            if t:
                self._apply_faults(tick * timing.tick)
                z = self._last_estimate = self._stream.estimate(tick)
            if t and not is_quiet:
                self._post.draw_up_to(tick)
                if exchange.merge(tick):
                    messages = exchange.messages
                is_quiet = exchange.all_agree()
            ticks = self._next_event(epoch, t) - t if is_quiet and self._stream.is_constant else 1
            form.move(t, z, messages, ticks)
            t += ticks
            if self._observers.on_progress is not None:
                self._observers.on_progress(tick * timing.tick / timing.end)
        exchange.tell_news()

    def _next_event(self, epoch: int, t: int) -> int:
        """The first tick of this period after `t` at which the weights could move otherwise."""
        timing, changes = self._plan.timing, self._changes
        fault = -(-changes[0].time // timing.tick) - epoch * timing.period if changes else math.inf
        return int(min(timing.period, fault, timing.window if t < timing.window else math.inf))

    def _apply_faults(self, now: int) -> None:
        while self._changes and self._changes[0].time <= now:
            change = self._changes.popleft()
            for run in self._runs:
                if run.final is None:
                    run.apply(change)
            if change.fault.changes_rewards:
                self._stream.change(self._f())

    def _f(self) -> Table:
        return self._plan.problem.as_rewards(
            np.concatenate([r.rewards.reported for r in self._runs])
        )

    def _make_layout(self, epoch: int) -> FrameLayout:
        return FrameLayout(epoch, self._shapes)

    def _note_news(self, ticks: Agents, agents: Agents, messages: Table) -> None:
        timing = self._plan.timing
        checksums = self._layout(int(ticks[0]) // timing.period).checksums(
            self._form.arrays(messages)
        )
        add_messages(self._digests, agents, ticks * timing.tick, checksums)

    def _evidence(self) -> Callable[[int], Evidence]:
        """For the period that is ending. Only the last one's is ever asked for."""
        first, last, messages = self._first_estimate, self._last_estimate, self._exchange.messages
        period, news, state = (
            self._plan.timing.period,
            (self._exchange.changed_at * self._plan.timing.tick).tolist(),
            self._form.state,
        )
        return lambda row: Evidence(
            period, news[row], first[row], last[row], state(messages[:, row])
        )

    def _judge(
        self,
        run: _Run,
        place: int,
        period: int,
        last_news: int,
        evidence: Callable[[int], Evidence],
    ) -> None:
        traffic, weights = self._post.traffic[place], self._form.w[run.rows].copy()
        record = run.referee.judge_period(
            period, weights, sent=traffic.sent, size=traffic.bytes, last_news=last_news
        )
        run.observers.on_period(record)
        if run.referee.is_over:
            plan = run.referee.plan
            cuts = [f for f in plan.faults if f.cuts_links and f.is_active(plan.timing.end - 1)]
            run.final = FinalState(
                engine="arrays",
                referee=run.referee,
                evidence={a: evidence(run.rows.start + a) for a in range(len(weights))},
                digests=[digest.value() for digest in self._digests[run.rows]],
                traffic=replace(traffic, lost=traffic.lost.copy()),
                in_flight=traffic.sent
                + traffic.duplicated
                - traffic.delivered
                - traffic.lost.total(),
                working_edges=[
                    edge
                    for edge in plan.topology.graph.edges
                    if not plan.topology.model_of(edge).loses_all
                    and not any(cut.covers(edge) for cut in cuts)
                ],
                last_outage_change={},
            )


def _as_long_as(epoch: int) -> int:
    """The largest number with as many bits, which msgpack gives as many bytes."""
    return (1 << max(7, epoch.bit_length())) - 1

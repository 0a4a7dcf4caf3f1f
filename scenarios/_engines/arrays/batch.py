"""Runs plans that differ only in their seeds, side by side, as one large network."""

import copy
import math
from collections import deque
from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import numpy as np

from allocsim.agents._protocol import Agents, Evidence, Table
from allocsim.agents._task import Digest, add_messages, log_claims
from allocsim.network._base import ceil_div
from allocsim.network._links import FrameLayout
from allocsim.scenarios._engines.arrays.exchange import Exchange
from allocsim.scenarios._engines.arrays.post import Post
from allocsim.scenarios._engines.shared import FinalState, Observers, TableWorld, schedule_of
from allocsim.scenarios._planning import Plan

_DRAWS_AHEAD = 200_000
_LEAST_TICKS_AHEAD, _MOST_TICKS_AHEAD = 8, 256

EvidenceOf = Callable[[int], Evidence]  # by row


class _Run(TableWorld):
    """The world of one run of the batch, with its rows in the batch's arrays."""

    def __init__(self, plan: Plan, place: int, observers: Observers) -> None:
        super().__init__(plan, observers)
        agents = len(plan.problem.agents)
        self.place, self.rows = place, slice(place * agents, (place + 1) * agents)
        self.final: FinalState | None = None

    def log_reset(self, now: int, epoch: int, w: Table, *, is_last: bool) -> None:
        """Log what the coordinator and each agent would have logged at this reset."""
        self.coordinator_log.epoch = epoch
        self.coordinator_log.info(now, "stop" if is_last else "reset")
        changed = (w == 1) != (self.referee.weights == 1) if epoch else np.zeros(w.shape, bool)
        for log, row, own in zip(self.logs, w, changed, strict=True):
            log_claims(log, now, row, own.nonzero()[0].tolist(), self.plan.problem.tasks)
            log.epoch = epoch
            if not is_last:
                log.info(now, "reset", cause="coordinator" if epoch else "start")


class _Generators:
    """Stands in for one random generator, and draws each row from its own agent's."""

    def __init__(self, runs: Sequence[_Run]) -> None:
        self._rngs = [run.estimate_rng(name) for run in runs for name in run.plan.problem.agents]
        self._ahead: deque[Table] = deque()

    def random(self, shape: tuple[int, int]) -> Table:
        return np.array([rng.random(shape[1]) for rng in self._rngs])

    def normal(self, mean: float, deviation: float, shape: tuple[int, int]) -> Table:
        """Return one tick's draws. Many are drawn at once, since each call costs for each agent."""
        if not self._ahead:
            ticks = min(_MOST_TICKS_AHEAD, _DRAWS_AHEAD // math.prod(shape))
            ticks = max(_LEAST_TICKS_AHEAD, ticks)
            by_agent = [rng.normal(mean, deviation, (ticks, shape[1])) for rng in self._rngs]
            self._ahead.extend(np.stack(by_agent, axis=1))
        return self._ahead.popleft()


class Batch:
    """Several runs on the array engine. Each array has a row for every agent of every run."""

    def __init__(self, plans: Sequence[Plan], observers: Observers) -> None:
        plan = self._plan = plans[0]
        assert plan.profile.array_form is not None
        self._observers = observers
        self._runs = [_Run(each, place, observers) for place, each in enumerate(plans)]
        weights = np.concatenate([each.initial_weights for each in plans])
        options = [own for each in plans for own in each.options]
        agents = len(plan.problem.agents)
        self._form = plan.profile.array_form(weights, plan.timing.window, agents, options)
        errors = [p.problem.sample_errors for p in plans if p.problem.sample_errors is not None]
        by_sample = np.concatenate(errors).swapaxes(0, 1) if errors else None
        rng = partial(_Generators, self._runs)
        self._stream = self._runs[0].estimates(self._reported_rewards(), by_sample, rng)
        self._changes = deque(schedule_of(plan))
        self._digests = [Digest() for _ in self._form.w]
        self._layout: Callable[[int], FrameLayout]  # of an epoch; known after the first reset
        self._post = Post(plans, lambda epoch: self._layout(_largest_of_same_width(epoch)).frame)
        self._exchange = Exchange(self._form, self._post, self._note_news)

    def run(self) -> list[FinalState]:
        for epoch in range(self._plan.timing.periods + 1):
            self._turn_period(epoch)
            if not self._unfinished():
                break
            self._run_period(epoch)
        return [run.final for run in self._runs if run.final]

    def _unfinished(self) -> list[_Run]:
        return [run for run in self._runs if run.final is None]

    def _turn_period(self, epoch: int) -> None:
        """Do the tick of a reset up to its step: end one period, judge it, and begin the next."""
        timing, form = self._plan.timing, self._form
        tick, now = epoch * timing.period, epoch * timing.period_time
        is_last = epoch == timing.periods and not timing.is_cut_short
        self._apply_faults(now)
        evidence = self._evidence() if epoch else None
        by_run = self._exchange.changed_at.reshape(len(self._runs), -1)
        last_news = (by_run.max(axis=1) * timing.tick).tolist()
        self._first_estimate = self._last_estimate = self._stream.estimate(tick)
        messages = form.reset(epoch, self._first_estimate)
        if not epoch:
            one_message = [array[0] for array in form.arrays(messages)]
            self._layout = lru_cache(maxsize=4)(partial(FrameLayout, arrays=one_message))
        self._post.draw_up_to(tick)
        self._post.tally.settle(epoch)
        if epoch:
            arrivals = self._post.tally.arrival_times.tolist()
            for digest, arrival_times, w in zip(self._digests, arrivals, form.w, strict=True):
                digest.add_commit(now, arrival_times, w)
        if not is_last:
            self._exchange.begin(tick, messages)
            if self._plan.settings.stop:  # a run may end right here
                self._exchange.tell_news()
        for run in self._unfinished():
            if run.coordinator_log.is_kept:
                run.log_reset(now, epoch, form.w[run.rows], is_last=is_last)
            if evidence is not None:
                self._judge(run, epoch, last_news[run.place], evidence)

    def _run_period(self, epoch: int) -> None:
        """Merge and step tick by tick. Once all agree, step to the next event in one go."""
        timing, form, exchange = self._plan.timing, self._form, self._exchange
        z, messages, is_quiet, t = self._first_estimate, exchange.messages, False, 0
        while t < timing.period:
            tick = epoch * timing.period + t
            if t:  # `_turn_period` has done this for the period's first tick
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
        """Return the period's next tick after `t` with a fault, the window's end or a reset."""
        timing = self._plan.timing
        ticks = [timing.period]
        if t < timing.window:
            ticks.append(timing.window)
        if self._changes:
            ticks.append(ceil_div(self._changes[0].time, timing.tick) - epoch * timing.period)
        return min(ticks)

    def _apply_faults(self, now: int) -> None:
        """Apply the faults that are due. Those on links need no more, as the post foresaw them."""
        while self._changes and self._changes[0].time <= now:
            change = self._changes.popleft()
            for run in self._unfinished():
                run.apply(change)
            if change.fault.changes_rewards:
                self._stream.change(self._reported_rewards())

    def _reported_rewards(self) -> Table:
        reported = np.concatenate([run.faults.reported for run in self._runs])
        return self._plan.problem.as_rewards(reported)

    def _note_news(self, ticks: Agents, agents: Agents, messages: Table) -> None:
        """Add new messages of one period to their senders' digests."""
        timing = self._plan.timing
        layout = self._layout(int(ticks[0]) // timing.period)
        checksums = layout.checksums(self._form.arrays(messages))
        add_messages(self._digests, agents, ticks * timing.tick, checksums)

    def _evidence(self) -> EvidenceOf:
        """Return a function that gives a row's evidence for the period that is ending.

        Only that of a run's last period is ever needed, so none is built beforehand.
        """
        first, last, messages = self._first_estimate, self._last_estimate, self._exchange.messages
        timing, state = self._plan.timing, self._form.state
        news = (self._exchange.changed_at * timing.tick).tolist()
        return lambda row: Evidence(
            timing.period, news[row], first[row], last[row], state(messages[:, row])
        )

    def _judge(self, run: _Run, period: int, last_news: int, evidence_of: EvidenceOf) -> None:
        """Report a period to one run's referee, and finish that run if it is over."""
        traffic, weights = self._post.tally.traffic[run.place], self._form.w[run.rows].copy()
        record = run.referee.judge_period(
            period, weights, sent=traffic.sent, size=traffic.bytes, last_news=last_news
        )
        self._observers.on_period(record)
        if run.referee.is_over:
            evidence = {agent: evidence_of(run.rows.start + agent) for agent in range(len(weights))}
            digests = [digest.value() for digest in self._digests[run.rows]]
            traffic = copy.deepcopy(traffic)  # the batch may run on, and count on
            in_flight = traffic.sent + traffic.duplicated - traffic.delivered - traffic.lost.total()
            run.final = run.finish("arrays", evidence, digests, traffic, in_flight)


def _largest_of_same_width(epoch: int) -> int:
    """Round an epoch up to one that msgpack writes in as many bytes, so that layouts are shared."""
    return (1 << max(7, epoch.bit_length())) - 1  # msgpack writes 7 bits in a single byte

"""The agent's trio task, written once for every algorithm."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from trio.lowlevel import current_task, wait_task_rescheduled

from allocsim.agents._protocol import Algorithm, Briefing, Evidence, Host, Inbox, Row
from allocsim.agents._task.inbox import Reader
from allocsim.agents._task.record import Digest, log_claims
from allocsim.agents._task.services import RESERVED_KEYS, Sender, Services
from allocsim.agents._task.streams import RewardStream
from allocsim.agents._task.timing import AgentConfig, Epochs
from allocsim.agents._task.wrapping import Withholder, Wrapper, check_weights
from allocsim.network._base import Log, SinkError, Time, Turn
from allocsim.network._links import Envelope, Frame, Port, Reset, decode

LONGEST_RUN_AHEAD = 2000  # ticks
_TAKEN_KEYS = RESERVED_KEYS | {"tick", "w", "z", "now"}  # in a tick's line of the debug log


class AgentError(Exception):
    """An algorithm raised the exception that is this one's cause."""

    def __init__(self, agent: Briefing, now: int) -> None:
        super().__init__(agent.name, now)
        self.name, self.index, self.now = agent.name, agent.index, now


@dataclass(eq=False, repr=False)
class Agent:
    """Runs an algorithm: at each tick it reads its mail, takes a step, and sends the result.

    It holds its own weights, reward stream, log and port, and nothing of anyone else's.
    In its methods, `now` is the run's time, and `t` is the number of its clock's tick.
    """

    _make_algorithm: Callable[[Briefing], Algorithm]
    _me: Briefing
    _config: AgentConfig
    rewards: RewardStream
    _port: Port
    log: Log
    _task_names: Sequence[str]

    def __post_init__(self) -> None:
        config, outbox = self._config, self._port.outbox
        self.weights: Row = np.zeros(self._me.tasks)  # as committed at the end of its last period
        self.claim_changes: list[tuple[int, Row]] = []  # (when, weights), until the referee looks
        self.committed_at = 0
        self.digest = Digest()
        self._services = services = Services(outbox, self.log, self.digest, config.clock)
        host = Host(services.send, services.listeners, services.now, services.log, services.note)
        self._me = replace(self._me, _host=host)
        self._algorithm: Algorithm  # made at the first tick, and again after a crash
        self._reader = Reader(outbox.traffic, self.log, accept_stale=config.accept_stale)
        self._crashes = self._pauses = self._withholds = 0  # counts, because faults may overlap
        self._withholds_changed = False
        self._last_crash_epoch = -1
        self._followed_w: Row | None = None  # an array that has been adopted, and cannot change
        self._lose_state()

    def _lose_state(self) -> None:
        self._epochs = Epochs(self._config.period, self._config.grace)
        self._sender = Sender(self._port.outbox, self.digest, self._config.heartbeat)
        self._steps = 0  # the ticks at which it was up, since it started
        self._period_began = 0  # at this count of steps
        self._has_stopped = False
        self.evidence: Evidence | None = None

    @property
    def is_up(self) -> bool:
        return not (self._crashes or self._pauses)

    @property
    def unread(self) -> int:
        """The number of messages that are on their way to it, or wait for its pause to end."""
        return len(self._port.mailbox.in_flight) + len(self._reader.backlog)

    async def run(self, time: Time) -> None:
        """Sleep until each tick, and act on the mail that has arrived by then. It never returns."""
        mailbox, control, clock = self._port.mailbox, self._port.control, self._config.clock
        # Each of these is looked up once, since the loop is the hottest in the project.
        phase, tick, turn = clock.phase, clock.real_tick, int(Turn.AGENTS)
        task, receive = current_task(), mailbox.channel.receive_nowait
        margin = math.ceil(tick) + 1  # leaves the last quiet tick for reading the mail
        t = 0
        while True:
            now = phase + round(t * tick)
            if now + margin < time.quiet_until:  # all agree, and nothing can happen until then
                t += self._run_ahead(t, time.quiet_until - margin, time.quiet_read_by)
                now = phase + round(t * tick)
            if time.set_alarm(task, now, turn):  # `time.sleep_until`, without its cost
                await wait_task_rescheduled(time.abort)
            mail = receive() if mailbox.deliver(now) else []
            resets: Sequence[Envelope] = ()
            if control.in_flight and control.deliver(now):
                resets = control.channel.receive_nowait()
            if self._crashes:  # like `_pauses`, a count of the faults that are in force now
                self._reader.discard(now, mail)
            elif self._pauses:
                self._reader.hold(now, mail)
            else:
                try:
                    self._tick(now, t, mail, resets)
                except (Exception, SystemExit) as error:
                    raise self._blame(error, now) from error
            t += 1

    def _tick(self, now: int, t: int, mail: list[Envelope], resets: Sequence[Envelope]) -> None:
        """Read the mail, begin a period if one is due, step the algorithm, and send its message."""
        inbox = self._reader.read(now, mail, self._epochs.current)
        if self._has_stopped:
            self._reader.ahead.clear()
            return
        z = self.rewards.estimate(t)
        self._services.time, self._services.tick = now, t
        # The coordinator, a neighbour in a later epoch or its own timer may begin a period.
        if resets or self._reader.ahead or self._steps >= self._epochs.deadline:
            inbox = self._turn_period(now, z, inbox, resets)
            if self._has_stopped:
                return
            if self.rewards.is_constant:  # a robot sets its rewards anew at a reset
                z = self.rewards.estimate(t)
        if self._withholds_changed:
            withholder = self._review_withholding()
            if withholder:
                withholder.reset_deaf(self._epochs.current, self._first_estimate)

        if self.log.verbose:
            message = self._step_and_log(now, t, z, inbox)
        else:
            message = self._algorithm.step(z, inbox)
        self._steps += 1
        self._last_estimate = z
        if self._config.claims_at_once and self._algorithm.w is not self._followed_w:
            self._adopt_weights_if_changed(now)
        self._sender.send(now, self._steps, message)

    def _step_and_log(self, now: int, t: int, z: Row, inbox: Inbox) -> object:
        w = np.array(self._algorithm.w, dtype=float)  # w(t): the step turns it into w(t + 1)
        message = self._algorithm.step(z, inbox)
        state = {f"own_{k}" if k in _TAKEN_KEYS else str(k): v for k, v in self._state().items()}
        self.log.debug(now, "tick", tick=t, w=w, z=z, **state)
        return message

    def _state(self) -> Mapping[str, object]:
        """Return the algorithm's state, and refuse any sending or logging while it is asked."""
        self._services.may_act = False
        state = self._algorithm.state()
        self._services.may_act = True
        return state

    def _blame(self, error: BaseException, now: int) -> Exception:
        """Return the exception to raise: any error but a failure to log is the algorithm's."""
        return SinkError(*error.args) if isinstance(error, SinkError) else AgentError(self._me, now)

    # Periods and claims

    def _turn_period(self, now: int, z: Row, inbox: Inbox, resets: Sequence[Envelope]) -> Inbox:
        """Begin a new period if one is due, and return the messages that still count."""
        ahead, self._reader.ahead = self._reader.ahead, []
        orders = [Reset(*decode(frame)) for *_, frame in resets]
        newest_heard = max((epoch for epoch, _, _ in ahead), default=-1)
        is_first = self._epochs.current < 0
        cause = self._epochs.update(self._steps, orders, newest_heard)
        if cause is None:
            return inbox
        epoch = self._epochs.current
        self._port.outbox.traffic.cut_off += len(inbox)
        if is_first:
            self.log.epoch = epoch
            self._algorithm = self._make_algorithm(self._me)
        else:
            self._commit(now)  # its log lines belong to the epoch that ends
            self.log.epoch = epoch
        self._period_began = self._steps
        self._sender.begin_epoch(epoch)
        if Reset(epoch, is_last=True) in orders:
            self._has_stopped = True
            return []
        self.log.info(now, "reset", cause=cause)
        self._first_estimate = z
        self._review_withholding()
        self._algorithm.reset(epoch, z)
        return [(sender, message) for its_epoch, sender, message in ahead if its_epoch == epoch]

    def _commit(self, now: int) -> None:
        """End a period: adopt the algorithm's weights, and keep the evidence for a verdict."""
        self._adopt(now, self._checked_weights())
        ticks = self._steps - self._period_began
        estimates = self._first_estimate, self._last_estimate
        self.evidence = Evidence(ticks, self._sender.last_news, *estimates, self._state())

    def _adopt_weights_if_changed(self, now: int) -> None:
        w = self._checked_weights()
        if (w != self.weights).any():
            self._adopt(now, w)
        if isinstance(self._algorithm, Wrapper) and self._algorithm.replaces_w:
            self._followed_w = self._algorithm.w

    def _checked_weights(self) -> Row:
        w = np.array(self._algorithm.w, dtype=np.float64)
        check_weights(w, self._me.tasks)
        return w

    def _adopt(self, now: int, w: Row) -> None:
        """Make `w` the weights that count, and record the claims that this wins or releases."""
        changed = ((w == 1) != (self.weights == 1)).nonzero()[0].tolist()
        if changed:
            log_claims(self.log, now, w, changed, self._task_names)
            self.claim_changes.append((now, w))
        self.weights, self.committed_at = w, now
        self.digest.add_commit(now, self._reader.arrival_times, w)

    def finish(self, now: int) -> None:
        """End the run. An agent that missed the last reset commits if it had time to agree."""
        steps_to_agree = 0 if self._config.claims_at_once else self._me.window
        if self.is_up and self._steps - self._period_began > steps_to_agree:
            try:
                self._commit(now)
            except Exception as error:
                raise self._blame(error, now) from error

    # Running ahead

    @property
    def settled_frame(self) -> Frame | None:
        """The frame that it would keep sending if all agents sent the same, or else None."""
        frame, config = self._sender.frame, self._config
        if frame is None or not config.may_run_ahead:
            return None
        if not self.is_up or self._withholds or self.log.verbose:
            return None
        # Old messages could still bring news: stale ones, or its own from before a crash.
        if config.accept_stale or self._epochs.current <= self._last_crash_epoch:
            return None
        if self._port.control.in_flight or self._reader.backlog:
            return None
        return frame if self._algorithm._is_settled() else None

    def timer_due(self, now: int) -> int:
        """Return a time before which its own timer begins no new period."""
        ticks = min(self._epochs.deadline - self._steps, LONGEST_RUN_AHEAD)
        return now + math.floor((ticks - 1) * self._config.clock.real_tick)

    def _run_ahead(self, first: int, until: int, read_by: int) -> int:
        """Do the ticks from number `first` up to time `until` in one go, and return their count."""
        clock = self._config.clock
        ticks = np.arange(first, 2 + int((until - clock.phase) / clock.real_tick))  # ample
        times = clock.phase + np.rint(ticks * clock.real_tick).astype(np.int64)
        count = int(times.searchsorted(until))
        if self.rewards.is_constant:
            self._last_estimate = self.rewards.estimate(first)
            self._algorithm._idle(self._last_estimate, count)
        else:
            for t in range(first, first + count):
                self._last_estimate = self.rewards.estimate(t)
                self._algorithm.step(self._last_estimate, ())
        self._sender.repeat(times[:count], self._steps + 1, read_by)
        self._steps += count
        return count

    # Faults

    def crash(self, now: int) -> None:
        """Go down, and lose the claims, the mail and all that has been learned."""
        self._crashes += 1
        self._last_crash_epoch = max(self._last_crash_epoch, self._epochs.current)
        self._adopt(now, np.zeros(self._me.tasks))
        self._reader.discard(now, [])
        self.rewards.forget()
        self._lose_state()

    def restart(self) -> None:
        self._crashes -= 1

    def pause(self) -> None:
        self._pauses += 1

    def resume(self) -> None:
        self._pauses -= 1

    def withhold(self, *, begins: bool) -> None:
        """Begin or end a fault of withholding, with effect from the next tick."""
        self._withholds += 1 if begins else -1
        self._withholds_changed = True

    def _review_withholding(self) -> Withholder | None:
        """Wrap or unwrap the algorithm, as the faults now ask. Return the wrapper if it is new."""
        self._withholds_changed = False
        algorithm = self._algorithm
        if isinstance(algorithm, Withholder):
            if not self._withholds:
                self._algorithm = algorithm.inner
                self._sender.swap_message(algorithm.unsent)
        elif self._withholds:
            unsent = self._sender.swap_message(None)
            make = partial(self._make_algorithm, self._me)
            self._algorithm = Withholder(algorithm, make, self._services, unsent)
            return self._algorithm
        return None

"""The agent's trio task, written once for every algorithm."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from trio.lowlevel import current_task, wait_task_rescheduled

from allocsim.agents._protocol import SAME, Algorithm, Briefing, Evidence, Inbox, Row
from allocsim.agents._task.config import AgentConfig, AgentError
from allocsim.agents._task.epochs import Epochs
from allocsim.agents._task.inbox import Reader
from allocsim.agents._task.record import Digest, log_claims
from allocsim.agents._task.services import RESERVED_KEYS, Services
from allocsim.agents._task.streams import RewardStream
from allocsim.agents._task.withholding import Withholder
from allocsim.agents._task.wrapping import Wrapper, check_weights
from allocsim.network._base import Log, SinkError, Time, Turn
from allocsim.network._links import Encoder, Envelope, Frame, Port, Reset, checksum

LONGEST_RUN_AHEAD = 2000  # ticks
# Keys that an algorithm's state cannot have in a log line.
_TAKEN = RESERVED_KEYS | {"tick", "w", "z", "now"}


class Agent:
    """Holds its own weights, reward stream, log and port, and nothing of anyone else's."""

    def __init__(
        self,
        algorithm: Callable[[Briefing], Algorithm],
        me: Briefing,
        config: AgentConfig,
        rewards: RewardStream,
        port: Port,
        log: Log,
        task_names: Sequence[str],
    ) -> None:
        self.rewards = rewards
        self.log = log
        self.weights: Row = np.zeros(me.tasks)  # as committed at the end of its last period
        self.claim_changes: list[tuple[int, Row]] = []  # (when, weights), until the referee looks
        self.committed_at = 0
        self.digest = Digest()
        self._make_algorithm = algorithm
        self._services = Services(port.outbox, log, self.digest, config.clock)
        self._me = replace(me, _host=self._services)
        self._claims_at_once = config.claims_at_once
        self._unchanging_w: object = None
        self._config = config
        self._port = port
        self._task_names = task_names
        self._reader = Reader(port.outbox.traffic, log, accept_stale=config.accept_stale)
        self._encoder = Encoder()
        self._crashes = self._pauses = self._withholds = 0  # counts, because faults may overlap
        self._last_crash_epoch = -1
        self._algorithm: Algorithm  # made at the first tick, and again after a crash
        self._lose_state()

    def _lose_state(self) -> None:
        self._epochs = Epochs(self._config.period, self._config.grace)
        self._ticks = self._period_began = self._heartbeat_due = self._last_news = 0
        self._stopped = False
        self.evidence: Evidence | None = None
        self._message: object = None
        self._frame: Frame | None = None
        self._withholder: Withholder | None = None

    @property
    def is_up(self) -> bool:
        return not (self._crashes or self._pauses)

    @property
    def unread(self) -> int:
        return len(self._port.mailbox.in_flight) + len(self._reader.backlog)

    @property
    def settled_frame(self) -> Frame | None:
        """Its message, if hearing the same from everyone would leave that as it is."""
        if (
            not (self._config.may_run_ahead and self.is_up)
            or self._frame is None
            or self.log.verbose
            or self._withholds
            or self._withholder
        ):
            return None
        # Old messages could still bring news: stale ones, or its own from before a crash.
        if self._config.accept_stale or self._epochs.current <= self._last_crash_epoch:
            return None
        if self._port.control.in_flight or self._reader.backlog:
            return None
        return self._frame if self._algorithm._is_settled() else None

    def timer_due(self, now: int) -> int:
        """Its own timer begins no new period before this time."""
        ticks = min(self._epochs.deadline - self._ticks, LONGEST_RUN_AHEAD)
        return now + math.floor((ticks - 1) * self._config.clock.real_tick)

    async def run(self, time: Time) -> None:
        mailbox, control, clock = self._port.mailbox, self._port.control, self._config.clock
        phase, tick, turn = clock.phase, clock.real_tick, int(Turn.AGENTS)
        task, receive, margin = current_task(), mailbox.channel.receive_nowait, math.ceil(tick) + 1
        t = -1
        while True:
            t += 1
            now = phase + round(t * tick)
            if now + margin < time.quiet_until:  # its mail can wait for the last quiet tick
                t += self._run_ahead(t, time.quiet_until - margin, time.quiet_read_by)
                now = phase + round(t * tick)
            if time.set_alarm(task, now, turn):  # `time.sleep_until`, without its cost
                await wait_task_rescheduled(time.abort)
            mail = receive() if mailbox.deliver(now) else []
            has_control_mail = control.in_flight and control.deliver(now)
            control_mail = control.channel.receive_nowait() if has_control_mail else None
            if self._crashes:
                self._reader.discard(now, mail)
            elif self._pauses:
                self._reader.hold(now, mail)
            else:
                try:
                    self._tick(now, t, mail, control_mail)
                except (Exception, SystemExit) as error:
                    raise self._blame(error, now) from error

    def _run_ahead(self, first: int, until: int, read_by: int) -> int:
        """Do the ticks before `until`, in which its message stays the same, and count them."""
        clock, heartbeat = self._config.clock, self._config.heartbeat
        ticks = np.arange(first, 2 + int((until - clock.phase) / clock.real_tick))
        times = clock.phase + np.rint(ticks * clock.real_tick).astype(np.int64)
        count = int(times.searchsorted(until))
        if self.rewards.is_constant:
            self._algorithm._idle(z := self.rewards.estimate(first), count)
        else:
            for t in range(first, first + count):
                self._algorithm.step(z := self.rewards.estimate(t), ())
        outbox, self._last_estimate = self._port.outbox, z
        skipped = 0 if outbox.has_new_listener else max(0, self._heartbeat_due - self._ticks - 1)
        if sends := range(skipped, count, heartbeat):
            self._heartbeat_due = self._ticks + sends[-1] + 1 + heartbeat
            outbox.repeat(times[skipped:count:heartbeat], self._frame, read_by)  # type: ignore[arg-type]
        self._ticks += count
        return count

    def _blame(self, error: BaseException, now: int) -> Exception:
        return SinkError(*error.args) if isinstance(error, SinkError) else AgentError(self._me, now)

    def _tick(
        self, now: int, t: int, mail: list[Envelope], control_mail: list[Envelope] | None
    ) -> None:
        inbox = self._reader.read(now, mail, self._epochs.current)
        if self._stopped:
            self._reader.ahead.clear()
            return
        z = self.rewards.estimate(t)
        self._services.time, self._services.tick = now, t
        if control_mail or self._reader.ahead or self._ticks >= self._epochs.deadline:
            inbox = self._turn_period(now, z, inbox, control_mail or [])
            if self._stopped:
                return
            z = self.rewards.estimate(t) if self.rewards.is_constant else z  # a robot's is new
        self._step(now, z, inbox, t)

    def _step(self, now: int, z: Row, inbox: Inbox, t: int) -> None:
        if self._withholds or self._withholder or self.log.verbose:
            message = self._step_with_care(now, z, inbox, t)
        else:
            message = self._algorithm.step(z, inbox)
        self._ticks += 1
        self._last_estimate = z
        if self._claims_at_once and self._algorithm.w is not self._unchanging_w:
            self._follow_claims(now)
        is_framed = message is SAME and self._frame is not None
        if not is_framed and (message is None or not self._reframe(now, message)):
            return
        outbox = self._port.outbox
        if self._ticks >= self._heartbeat_due or outbox.has_new_listener:
            self._heartbeat_due = self._ticks + self._config.heartbeat
            outbox.broadcast(now, self._frame)  # type: ignore[arg-type]

    def _follow_claims(self, now: int) -> None:
        if ((w := self._checked_weights()) != self.weights).any():
            self._adopt(now, w)
        if isinstance(self._algorithm, Wrapper) and self._algorithm.replaces_w:
            self._unchanging_w = self._algorithm.w

    def _step_with_care(self, now: int, z: Row, inbox: Inbox, t: int) -> object:
        if self._review_withholding() and self._withholder:
            self._withholder.reset(self._epochs.current, self._first_estimate, only_deaf=True)
        w = np.array(self._algorithm.w, dtype=float)  # w(t): the step turns it into w(t + 1)
        message = (self._withholder or self._algorithm).step(z, inbox)
        if self.log.verbose:
            state = {f"own_{k}" if k in _TAKEN else str(k): v for k, v in self._state().items()}
            self.log.debug(now, "tick", tick=t, w=w, z=z, **state)
        return message

    def _review_withholding(self) -> bool:
        """True if it has just begun or ended."""
        if bool(self._withholds) == bool(self._withholder):
            return False
        if self._withholder:
            self._message, self._withholder = self._withholder.unsent, None
        else:
            deaf = partial(self._make_algorithm, self._me)
            self._withholder = Withholder(self._algorithm, deaf, self._services, self._message)
            self._message = None
        self._frame = None
        return True

    def _state(self) -> Mapping[str, object]:
        self._services.may_act = False
        state = self._algorithm.state()
        self._services.may_act = True
        return state

    def _turn_period(
        self, now: int, z: Row, inbox: list[tuple[str, Any]], control_mail: list[Envelope]
    ) -> list[tuple[str, Any]]:
        """Begin a new period if one is due, and return the messages that still count."""
        ahead, self._reader.ahead = self._reader.ahead, []
        resets = [Reset.from_frame(frame) for *_, frame in control_mail]
        heard = max((epoch for epoch, _, _ in ahead), default=-1)
        is_first = self._epochs.current < 0
        cause = self._epochs.update(self._ticks, resets, heard)
        if cause is None:
            return inbox
        self._port.outbox.traffic.cut_off += len(inbox)
        if is_first:
            self.log.epoch = self._epochs.current
            self._algorithm = self._make_algorithm(self._me)
        else:
            self._commit(now)
        epoch = self.log.epoch = self._epochs.current
        self._period_began, self._frame = self._ticks, None
        if Reset(epoch, is_last=True) in resets:
            self._stopped = True
            return []
        self.log.info(now, "reset", cause=cause)
        self._first_estimate = z
        self._review_withholding()
        (self._withholder or self._algorithm).reset(epoch, z)
        return [(sender, message) for its_epoch, sender, message in ahead if its_epoch == epoch]

    def _reframe(self, now: int, message: object) -> bool:
        """Encode the message. False if it is SAME, and there has been none to repeat."""
        self._message = self._message if message is SAME else message
        if self._message is None:
            return False
        frame = self._encoder.encode(self._epochs.current, self._message)
        if frame != self._frame:
            self._frame, self._heartbeat_due, self._last_news = frame, 0, now
            self.digest.add_message(now, checksum(frame))
        return True

    def _checked_weights(self) -> Row:
        w = np.array(self._algorithm.w, dtype=np.float64)
        check_weights(w, self._me.tasks)
        return w

    def _commit(self, now: int) -> None:
        self._adopt(now, self._checked_weights())
        self.evidence = Evidence(
            self._ticks - self._period_began,
            self._last_news,
            self._first_estimate,
            self._last_estimate,
            self._state(),
        )

    def _adopt(self, now: int, w: Row) -> None:
        if changed := ((w == 1) != (self.weights == 1)).nonzero()[0].tolist():
            log_claims(self.log, now, w, changed, self._task_names)
            self.claim_changes.append((now, w))
        self.weights, self.committed_at = w, now
        self.digest.add_commit(now, self._reader.arrival_times, w)

    def finish(self, now: int) -> None:
        """The run is over. An agent that missed the last reset commits if it had time to agree."""
        enough = 0 if self._claims_at_once else self._me.window
        if self.is_up and self._ticks - self._period_began > enough:
            try:
                self._commit(now)
            except Exception as error:
                raise self._blame(error, now) from error

    def crash(self, now: int) -> None:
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
        self._withholds += 1 if begins else -1

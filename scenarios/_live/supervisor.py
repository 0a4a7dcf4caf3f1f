"""A live run on this machine: a process for each agent, and the scenario's faults done to them."""

import os
import secrets
import shutil
import socket
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from allocsim.network._base import SECOND
from allocsim.network._links import COORDINATOR, LinkFault, LinkModel, parse_delay
from allocsim.scenarios._common import AlgorithmError, InputError, quote
from allocsim.scenarios._engines import Change, FaultState, schedule_of
from allocsim.scenarios._live.agent_node import Conditions
from allocsim.scenarios._live.deploying import KEY_BYTES, as_row, write_specs
from allocsim.scenarios._live.journal import Life
from allocsim.scenarios._live.judging import write_live_run
from allocsim.scenarios._live.processes import Process, Processes, Start
from allocsim.scenarios._planning import Fault, Plan
from allocsim.scenarios._readers import Address
from allocsim.scenarios._runs import LogLevel, Result, RunFolder

MOST_PROCESSES = 200
_LOOPBACK = "127.0.0.1"
_SECONDS_TO_GREET, _SECONDS_TO_GREET_EACH = 0.4, 0.01
_SECONDS_TO_FINISH = 2.0


class Watchers(NamedTuple):
    warn: Callable[[str], None]
    tell: Callable[[int, str, str, Any], None]  # the time, who, what, and its details


def check_fits_one_machine(plan: Plan) -> None:
    if os.name != "posix":
        raise InputError("`live` needs Linux or macOS; here, use `deploy` and `agent`")
    count = len(plan.problem.agents)
    if count > MOST_PROCESSES:
        raise InputError(f"{count:,} agents are over the limit of {MOST_PROCESSES} on one machine")


def run_live(plan: Plan, level: LogLevel, path: Path, watchers: Watchers) -> Result:
    """Run the plan into the empty folder `path`. Whatever stops it, what there is gets saved."""
    count = len(plan.problem.agents) + (1 if plan.timing.has_resets else 0)  # the coordinator
    folders = write_specs(plan, _free_addresses(count), path / "processes")
    supervisor = _Supervisor(plan, level, folders, watchers)
    try:
        with closing(supervisor.processes):
            supervisor.run()
    finally:
        lives = [life for at, own in enumerate(folders) for life in Life.all_in(own, at)]
        folder = RunFolder(path, supervisor.as_run(), level)
        result = write_live_run(lives, supervisor.changes, folder)
        shutil.rmtree(path / "processes")
    return result


def _free_addresses(count: int) -> list[Address]:
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(count)]
        for each in sockets:
            each.bind((_LOOPBACK, 0))
        return [Address(*each.getsockname()) for each in sockets]


class _Supervisor:
    def __init__(self, plan: Plan, level: str, folders: list[Path], watchers: Watchers) -> None:
        self.processes = Processes()
        self.changes: list[Change] = []
        self._plan, self._level, self._folders, self._watchers = plan, level, folders, watchers
        self._names, self._key = [*plan.problem.agents, COORDINATOR], secrets.token_bytes(KEY_BYTES)
        self._origin, self._has_run_to_end = float("inf"), False
        self._running: dict[int, Process] = {}
        self._spares: dict[int, Process] = {}  # started ahead, since Python takes a while to load
        self._unplanned: list[Fault] = []
        self._faults = FaultState(plan.problem)
        endings = (change for change in schedule_of(plan) if not change.begins)
        self._restarts_due = Counter(at for each in endings for at in self._killed(each.fault))

    def as_run(self) -> Plan:
        """Return the plan as far as it was run, with the crashes that nobody planned."""
        plan = replace(self._plan, faults=[*self._plan.faults, *self._unplanned])
        periods = max(1, min(self._now // plan.timing.period_time, plan.timing.periods))
        return plan if self._has_run_to_end else plan.stopped_after(periods)

    @property
    def _now(self) -> int:
        return round(max(0.0, time.monotonic() - self._origin) * SECOND)

    def run(self) -> None:
        """Start all processes at one instant, do each fault at its time, and wait for the end."""
        everyone = range(len(self._folders))
        self._spares = {at: self._spawn(at) for at in everyone}
        first, schedule = dict(self._spares), list(schedule_of(self._plan))
        down_at_start = {at for c in schedule if c.time == 0 for at in self._killed(c.fault)}
        later = {at: self._spawn(at) for at in self._restarts_due if at not in down_at_start}
        while not all(process.is_ready for process in (*first.values(), *later.values())):
            self._handle_reports(1.0)
        self._origin = time.monotonic() + _SECONDS_TO_GREET + _SECONDS_TO_GREET_EACH * len(everyone)
        while schedule and schedule[0].time == 0:
            self._record_change(schedule.pop(0))
        for at in everyone:
            self._enforce_faults(at, later.get(at))
        for change in schedule:
            while (wait := change.time / SECOND + self._origin - time.monotonic()) > 0:
                self._handle_reports(wait)
            self._record_change(change)
            for at in change.fault.agents or self._killed(change.fault):
                self._enforce_faults(at)
        end = self._origin + self._plan.timing.end / SECOND
        while (wait := end + _SECONDS_TO_FINISH - time.monotonic()) > 0 and (
            time.monotonic() < end or any(not each.is_paused for each in self._running.values())
        ):
            self._handle_reports(min(wait, 0.1))
        self._has_run_to_end = True

    def _spawn(self, index: int) -> Process:
        name = self._plan.roles[index].name if index < len(self._plan.roles) else None
        return self.processes.start(index, self._folders[index], name)

    def _killed(self, fault: Fault) -> tuple[int, ...]:
        """Return the processes that a fault kills. The coordinator's comes after the agents'."""
        if fault.kind == "coordinator-down" and self._plan.timing.has_resets:
            return (len(self._plan.roles),)
        return fault.agents if fault.stops_agents and fault.kind != "pause" else ()

    def _record_change(self, change: Change) -> None:
        fault = change.fault
        self.changes.append(change)
        self._faults.apply(change)
        if not change.begins:
            self._restarts_due.subtract(self._killed(fault))
        who = self._names[fault.agents[0]] if len(fault.agents) == 1 else ""
        self._watchers.tell(change.time, who, "fault" if change.begins else "fault-end", fault.kind)

    def _enforce_faults(self, index: int, next_spare: Process | None = None) -> None:
        """Kill, start, pause or instruct one process, as the active faults require."""
        if any(index in self._killed(fault) for fault in self._faults.active):
            if index in self._running:
                killed = self._running.pop(index).popen
                killed.kill()
                killed.wait()  # its port must be free for its successor
            return
        if index not in self._running and index in self._spares:
            process = self._running[index] = self._spares.pop(index)
            process.order(Start(self._key, self._level, self._origin, self._models_into(index)))
            self._watchers.tell(self._now, self._names[index], "process", process.popen.pid)
            if self._restarts_due[index]:
                self._spares[index] = next_spare or self._spawn(index)
        if index in self._running and index < len(self._plan.roles):
            process = self._running[index]
            kinds = {fault.kind for fault in self._faults.active if index in fault.agents}
            process.set_paused("pause" in kinds)
            if not process.is_paused:  # or its pipe could fill
                row = as_row(self._faults.reported[index])
                process.order(Conditions(row, self._faults_into(index), "withhold" in kinds))

    def _models_into(self, index: int) -> dict[int, LinkModel]:
        topology, resets = self._plan.topology, self._plan.settings.coordinator
        models = {a: topology.model_of((a, b)) for a, b in topology.graph.edges if b == index}
        return models | {topology.graph.size: LinkModel(parse_delay(resets.delay), resets.loss)}

    def _faults_into(self, index: int) -> dict[int, tuple[LinkFault, ...]]:
        senders = [a for a, b in self._plan.topology.graph.edges if b == index]
        active = [(f.link_fault, f.covers) for f in self._faults.active if f.link_fault]
        return {a: tuple(each for each, covers in active if covers((a, index))) for a in senders}

    def _handle_reports(self, wait_seconds: float) -> None:
        for process, kind, content in self.processes.reports(wait_seconds):
            name = self._names[process.index]
            if kind == "ready":
                process.is_ready = True
            elif kind == "claims":
                self._watchers.tell(self._now, name, kind, content)
            elif kind == "warning":
                self._watchers.warn(content)
            elif kind == "raised":
                raise AlgorithmError(content)
            elif kind == "failed" or not (process.is_ready or self._origin < float("inf")):
                raise OSError(f"the process of {quote(name)} failed: {content}")
            elif self._running.get(process.index) is process:
                del self._running[process.index]
                if content:  # the exit status of a process that has ended
                    self._note_death(process.index, content)

    def _note_death(self, index: int, status: int) -> None:
        """Count a process that somebody else has killed as a crash for good."""
        name, now = self._names[index], self._now
        self._watchers.warn(f"the process of {quote(name)} ended with status {status}")
        fault = Fault("coordinator-down", now, None, {})
        if index < len(self._plan.roles):
            fault = Fault("crash", now, None, {"agent": name}, (index,))
        self._unplanned.append(fault)
        self._record_change(Change(now, fault, True))

"""Opens a run folder."""

import itertools
import json
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from allocsim.agents._protocol import Algorithm, Inbox, Row
from allocsim.network._base import MILLISECOND
from allocsim.scenarios._common import InputError, counted
from allocsim.scenarios._engines import Observers, Simulation
from allocsim.scenarios._loading import Algorithms, Override, Scenario, algorithm_settings, load
from allocsim.scenarios._planning import Plan, make_plan
from allocsim.scenarios._runs import folder as layout
from allocsim.scenarios._runs.execution import execute
from allocsim.scenarios._runs.folder import HISTORY, PERIODS, SCENARIO, SUMMARY, UNDERSTOOD
from allocsim.scenarios._runs.mission_corrections import CORRECTED_RELEASE, mission_corrections
from allocsim.scenarios._runs.mission_folder import MissionFolder
from allocsim.scenarios._runs.mission_source import MissionSource
from allocsim.scenarios._runs.mission_unfinished import unfinished_result
from allocsim.scenarios._runs.result import Result, view_of
from allocsim.scenarios._runs.source import Source
from allocsim.scenarios._runs.summary_schema import damage_in, is_period
from allocsim.scenarios._settings import FORMAT
from allocsim.scenarios._summary import summarise, versions

_FIRST_RELEASE = "0.1.0"
_READER_FIX = "readers account for all of a file, and {} may be read otherwise than then"
_REFEREE_FIX = "the referee's optimum is exact"
_OTHER_COURSE = (
    "This comes from running the mission again, and corrections since the run may give it another "
    "course. What happened then is in its saved logs, its report and its export."
)


class OutdatedError(InputError):
    """A corrected reader no longer finds this run's problem in its input."""


class _StandIn(Algorithm):
    """Takes the place of a run's algorithm in a plan that is only drawn, and never run."""

    def reset(self, epoch: int, z: Row) -> None:
        raise NotImplementedError

    def step(self, z: Row, inbox: Inbox) -> object:
        raise NotImplementedError


def scenario_with(path: Path, algorithm: Algorithms | None) -> Scenario:
    settings = algorithm_settings(algorithm) if algorithm else {}
    return load(path, [Override.of(key, value, "--algorithm") for key, value in settings.items()])


class SavedRun:
    """A run folder with a sound summary. Its other files are read when they are needed."""

    def __init__(self, path: Path, summary: dict[str, Any], algorithm: Algorithms | None) -> None:
        self.path, self.summary = path, summary
        self.algorithm = algorithm  # the user's own, which a folder cannot name
        self.view = view_of(summary)
        self.agents: list[str] = summary["agent_names"]
        self.tasks: list[str] = summary["task_names"]
        self.is_finished: bool = summary["finished"]
        self.is_live: bool = summary.get("engine") == "live"
        self.release: str | None = summary["versions"].get("allocsim")
        self.is_of_first_release: bool = self.release == _FIRST_RELEASE

    @classmethod
    def open(cls, path: Path, algorithm: Algorithms | None = None) -> "SavedRun":
        """Read a run folder's summary, and refuse one that is damaged or of a later format."""
        path = path.parent if path.name == SUMMARY else path
        file, remedy = path / SUMMARY, f"run {path / SCENARIO} again"
        try:
            summary = json.loads(file.read_bytes())
            is_later = summary["format"] > FORMAT
        except OSError as error:
            problem = f"{path}: not a run folder ({SUMMARY}: {error.strerror})"
            raise InputError(f"{problem}; give the folder that `allocsim run` named") from None
        except (ValueError, LookupError, TypeError, RecursionError):
            raise InputError(f"{file}: this is not a whole summary of a run; {remedy}") from None
        if is_later:
            later = f"{path}: this run folder has format {summary['format']}"
            raise InputError(f"{later}, and allocsim reads up to format {FORMAT}; upgrade allocsim")
        damage = damage_in(summary)
        if damage:
            raise InputError(f"{file} is damaged: {damage}; {remedy}")
        return cls(path, summary, algorithm)

    def refuse_if_live(self) -> None:
        if self.is_live:
            why = "is a live run, which cannot be run again, so there is only what it logged"
            raise InputError(f"{self.path} {why}; simulate {self.path / 'measured.toml'} for more")

    def periods(self) -> Iterator[dict[str, Any]]:
        """Yield the record of each period, up to the first that is not whole."""
        with suppress(OSError, ValueError, TypeError), (self.path / PERIODS).open("rb") as file:
            for line in file:
                yield {**json.loads(line)}

    def _sound_periods(self) -> list[dict[str, Any]]:
        """Return the periods' records for a reader who has nothing to check them against."""
        records = list(self.periods())
        if not all(map(is_period, records)):
            raise InputError(f"{self.path / PERIODS} is damaged; run {self.path / SCENARIO} again")
        return records

    def caveats(self) -> list[str]:
        """Return warnings for the reader of anything that comes from running it again."""
        caveats = [*self.unfinished_note(), *self.changes()]
        with suppress(InputError):  # whoever goes on to run it will meet that error
            if self.release == CORRECTED_RELEASE and self.corrections(self.whole_plan()):
                caveats.append(_OTHER_COURSE)
        return caveats

    def unfinished_note(self) -> list[str]:
        """Return the warning that the run is unfinished, if it is."""
        if self.is_finished:
            return []
        done = counted(self.whole_periods, "whole period")
        return [f"{self.path} is an unfinished run, with {done}; this is what there is."]

    def changes(self) -> list[str]:
        """Tell of the changes since the run that could give it another course today."""
        now, then = versions(), self.summary["versions"]
        names = [name for name in now if now[name] != then.get(name, now[name])]
        texts = [f"The run was made with {n} {then[n]}, and this is {now[n]}." for n in names]
        return texts + self.changed_files()

    def changed_files(self) -> list[str]:
        return [f"{self.path / name} has changed since the run." for name in self._changed_files]

    @cached_property
    def _changed_files(self) -> list[str]:
        files = self.summary["files"]
        return [name for name in files if layout.fingerprint(self.path / name) != files[name]]

    def corrections(
        self,
        plan: Plan | None,
        *,
        is_same_course: bool = False,
        changed: Collection[str] = (),
    ) -> list[str]:
        """Return a sentence for each later bug fix in allocsim that may change its result.

        `changed` has the summary's keys whose values differ in a replay, as far as they are known.
        """
        texts = []
        if self.is_of_first_release:
            texts = self._corrections_of_tables(plan, is_same_course=is_same_course)
        elif self.release == CORRECTED_RELEASE and plan is not None:
            texts = mission_corrections(plan, changed, is_same_course=is_same_course)
        return [f"A correction since allocsim {self.release}: {text}." for text in texts]

    def _corrections_of_tables(self, plan: Plan | None, *, is_same_course: bool) -> list[str]:
        texts = [] if plan is None or is_same_course else plan.profile.corrections()
        inputs = [name for name in self.summary["files"] if name != SCENARIO]
        if is_same_course and (self.summary["capacity"] or self.summary["costs"]):
            texts.append(_REFEREE_FIX)
        elif inputs and not texts:
            texts.append(_READER_FIX.format(" and ".join(inputs)))
        return texts

    @cached_property
    def whole_periods(self) -> int:
        return sum(1 for _ in self.periods())

    def plan(self) -> Plan:
        """Return the plan as far as it was run, which is less than all if it stopped early."""
        plan = self.plan_to_replay()
        if not self.is_finished or not (plan.settings.stop or plan.kind.is_executed):
            return plan
        last = self.summary["periods"][-1]
        end = round(last["time_ms"] * MILLISECOND)
        return plan.stopped_after(last["period"], end) if end < plan.timing.end else plan

    def plan_to_replay(self) -> Plan:
        """Return the plan to run again. An unfinished run's ends with its last whole period."""
        self.refuse_if_live()
        plan = self._checked(self.whole_plan())
        if self.is_finished:
            return plan
        return replace(plan, timing=replace(plan.timing, periods=self.whole_periods))

    def plan_to_draw(self) -> Plan:
        """Return the plan as far as it was run, with a stand-in for the run's algorithm."""
        stand_in = {"algorithm.name": _StandIn, "algorithm.agents": {}}
        scenario = load(self.path / SCENARIO).with_settings("--algorithm", stand_in)
        # An input that was edited since is still drawn as it was understood then.
        is_edited = not {SCENARIO, UNDERSTOOD}.isdisjoint(self._changed_files)
        plan = self._checked(self._plan_of(scenario, is_edited=is_edited))
        *_, last = self.summary["periods"] if self.is_finished else self._sound_periods()
        return plan.stopped_after(last["period"], round(last["time_ms"] * MILLISECOND))

    def _checked(self, plan: Plan) -> Plan:
        """Refuse a plan that is not this run's, or a run that did not get through a period."""
        if (list(plan.problem.agents), list(plan.problem.tasks)) != (self.agents, self.tasks):
            raise self._outdated(f"{self.path}: its input now gives other agents or tasks")
        if not (self.is_finished or self.whole_periods):
            problem = f"{self.path} is an unfinished run that stopped within its first period"
            raise InputError(f"{problem}; `allocsim logs` shows all that there is")
        return plan

    def replay(self, observers: Observers, *, with_last_part: bool = False) -> Simulation:
        """Return the same run, not yet started. An unfinished one will stop about where it did."""
        self.refuse_if_live()
        simulation = Simulation(self.whole_plan(), observers)
        if not self.is_finished:
            periods = self.whole_periods + 1 if with_last_part else self.whole_periods
            simulation.stop_at(simulation.plan.timing.judging_time(periods))
        return simulation

    def whole_plan(self) -> Plan:
        """Plan the saved scenario, with its inputs as understood then, unless one was edited."""
        changed = self._changed_files
        is_edited = UNDERSTOOD in changed or any((self.path / name).exists() for name in changed)
        return self._plan_of(
            scenario_with(self.path / SCENARIO, self.algorithm), is_edited=is_edited
        )

    def _plan_of(self, scenario: Scenario, *, is_edited: bool) -> Plan:
        if UNDERSTOOD in self.summary["files"] and not is_edited:
            scenario.understood.update(layout.load_understood(self.path / UNDERSTOOD))
        try:
            plan = make_plan(scenario)
        except InputError as error:
            has_other_cause = self._changed_files or "--algorithm" in str(error)
            if self.corrections(None) and not has_other_cause:
                raise self._outdated(str(error)) from None
            raise
        automatic = tuple(self.summary.get("automatic", ["window"]))
        return replace(plan, timing=replace(plan.timing, automatic=automatic))

    def _outdated(self, problem: str) -> OutdatedError:
        return OutdatedError(" ".join([f"{problem}.", *self.corrections(None)]))

    def doubts_about(self, replay: Simulation) -> list[str]:
        """Warn if a finished replay's digest differs, and name the bug fixes that may be why."""
        if self.is_finished and summarise(replay.final_state())["digest"] != self.summary["digest"]:
            doubt = "The replay took another course than the run, so the details are the replay's."
            return [doubt, *self.corrections(replay.plan)]
        return []

    def result(self) -> Result:
        """Return the run's checked result. An unfinished table is run again to get one."""
        folder = MissionFolder(
            self.path, self.summary, self.plan_to_draw, self.history, self.changed_files
        )
        if self.is_finished:
            result = self._checked_history()
            if folder.has_robots:
                result._source = MissionSource(folder, result.digest, self.plan_to_replay)
            return result
        if folder.has_robots:
            return unfinished_result(folder, self._sound_periods(), self.plan_to_replay)
        result = execute(self.plan())
        result.summary["finished"] = False
        result.folder = self.path
        return result

    def _checked_history(self) -> Result:
        result = self.history()
        uncounted = [] if self.view.counts_agents_down else self.summary["agents_down"]
        claims = ((result.weights == 1) & ~np.isin(self.agents, uncounted)[:, None]).T
        claimants = [list(itertools.compress(self.agents, claimed)) for claimed in claims]
        if result.allocation != dict(zip(self.tasks, claimants, strict=True)):
            raise self._damaged(f"does not fit the allocation in {SUMMARY}")
        return result

    def history(self) -> Result:
        """Return a finished run's result, without checking it against the allocation."""
        try:
            with np.load(self.path / HISTORY, allow_pickle=False) as arrays:
                rewards, weights = (arrays[name].astype(float) for name in ("rewards", "weights"))
                periods = arrays["periods"].astype(np.int64)
        except Exception:  # numpy, zipfile and zlib raise all manner of things on damaged bytes
            raise self._damaged("is missing or damaged") from None
        result = Result(self.summary, rewards, weights, periods, self.path, Source(self.plan))
        shape, digest = (len(self.agents), len(self.tasks)), layout.history_digest(result)
        if (
            (rewards.shape, weights.shape) != (shape, (periods.size, *shape))
            or periods.ravel()[-1:].tolist() != [self.summary["periods"][-1]["period"]]
            or self.summary.get("history_digest", digest) != digest
        ):
            raise self._damaged("is not the history of this run")
        return result

    def _damaged(self, problem: str) -> InputError:
        return InputError(f"{self.path / HISTORY} {problem}; run {self.path / SCENARIO} again")

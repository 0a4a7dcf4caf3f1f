"""Opens a run folder."""

import json
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from allocsim.agents._protocol import Algorithm
from allocsim.scenarios._common import InputError, counted
from allocsim.scenarios._engines import Observers, Simulation
from allocsim.scenarios._loading import Override, load
from allocsim.scenarios._planning import Plan, make_plan
from allocsim.scenarios._runs.execution import execute
from allocsim.scenarios._runs.folder import HISTORY, PERIODS, SCENARIO, SUMMARY, fingerprint
from allocsim.scenarios._runs.result import Result
from allocsim.scenarios._settings import FORMAT
from allocsim.scenarios._summary import summarise, versions

_OPENING_KEYS = {"agent_names", "task_names", "finished", "log_level", "versions", "files"}


def plan_with(scenario: Path, algorithm: str | type[Algorithm] | None) -> Plan:
    own = [Override(("algorithm", "name"), algorithm, "--algorithm")] if algorithm else []
    return make_plan(load(scenario, own))


@dataclass(frozen=True)
class SavedRun:
    path: Path
    summary: dict[str, Any]
    algorithm: str | type[Algorithm] | None = None  # the user's own, which a folder cannot name

    @classmethod
    def open(cls, path: Path, algorithm: str | type[Algorithm] | None = None) -> "SavedRun":
        path = path.parent if path.name == SUMMARY else path
        try:
            summary = json.loads((path / SUMMARY).read_bytes())
            version = summary["format"]
            if version > FORMAT:
                raise InputError(
                    f"{path}: this run folder has format {version}, and allocsim reads up to "
                    f"format {FORMAT}; upgrade allocsim"
                )
            if _OPENING_KEYS - summary.keys() or (summary["finished"] and "digest" not in summary):
                raise KeyError
        except OSError as error:
            raise InputError(
                f"{path}: not a run folder ({SUMMARY}: {error.strerror}); "
                "give the folder that `allocsim run` named"
            ) from None
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, RecursionError):
            raise InputError(
                f"{path / SUMMARY}: this is not a whole summary of a run; "
                f"run {path / SCENARIO} again"
            ) from None
        return cls(path, summary, algorithm)

    @property
    def agents(self) -> Sequence[str]:
        return list(self.summary["agent_names"])

    @property
    def tasks(self) -> Sequence[str]:
        return list(self.summary["task_names"])

    @property
    def is_finished(self) -> bool:
        return bool(self.summary["finished"])

    def periods(self) -> Iterator[dict[str, Any]]:
        """The record of each period, as far as they are whole."""
        with suppress(OSError, ValueError, TypeError), (self.path / PERIODS).open("rb") as file:
            for line in file:
                yield {**json.loads(line)}

    def caveats(self) -> list[str]:
        """What the reader of anything that is got by running it again should know."""
        if self.is_finished:
            return self.changes()
        done = counted(self.whole_periods, "whole period")
        return [
            f"{self.path} is an unfinished run, with {done}; this is what there is.",
            *self.changes(),
        ]

    def changes(self) -> list[str]:
        """What could make the run take another course today."""
        now, then = versions(), self.summary["versions"]
        return [
            f"The run was made with {name} {then.get(name)}, and this is {now[name]}."
            for name in now
            if now[name] != then.get(name)
        ] + [
            f"{self.path / name} has changed since the run."
            for name, expected in self.summary["files"].items()
            if fingerprint(self.path / name) != expected
        ]

    @cached_property
    def whole_periods(self) -> int:
        return sum(1 for _ in self.periods())

    def plan(self) -> Plan:
        """That of an unfinished run ends with its last whole period."""
        plan = self._whole_plan()
        if self.is_finished:
            return plan
        if not self.whole_periods:
            raise InputError(
                f"{self.path} is an unfinished run that stopped within its first period; "
                "`allocsim logs` shows all that there is"
            )
        return replace(plan, timing=replace(plan.timing, periods=self.whole_periods))

    def replay(self, observers: Observers, *, with_last_part: bool = False) -> Simulation:
        """The very same run, not yet started. If it was unfinished, it stops about where it did."""
        simulation = Simulation(self._whole_plan(), observers)
        if not self.is_finished:
            periods = self.whole_periods + with_last_part
            simulation.stop_at(simulation.plan.timing.judging_time(periods))
        return simulation

    def _whole_plan(self) -> Plan:
        return plan_with(self.path / SCENARIO, self.algorithm)

    def doubts_about(self, replay: Simulation) -> list[str]:
        if (
            not self.is_finished
            or summarise(replay.final_state())["digest"] == self.summary["digest"]
        ):
            return []
        return ["The replay took another course than the run, so the details are the replay's."]

    def result(self) -> Result:
        if self.is_finished:
            try:
                with np.load(self.path / HISTORY, allow_pickle=False) as arrays:
                    parts = arrays["rewards"], arrays["weights"], arrays["periods"]
            except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
                raise InputError(
                    f"{self.path / HISTORY} is missing or damaged; run {self.path / SCENARIO} again"
                ) from None
            return Result(self.summary, *parts, self.path, self.plan)
        result = execute(self.plan())
        result.summary["finished"], result.folder = False, self.path
        return result

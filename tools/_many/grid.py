"""A sweep's runs: every combination of the varied values, times the seeds."""

import hashlib
import itertools
import json
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

from allocsim.network._randomness import stream
from allocsim.scenarios._errors import InputError, quote
from allocsim.scenarios._names import first_repeat
from allocsim.scenarios._plan import make_plan
from allocsim.scenarios._readers.files import InputFile
from allocsim.scenarios._scenario import Override, Scenario
from allocsim.tools._many.outcome import with_settings
from allocsim.tools._options import parse_value, split_assignment

_MOST_POINTS, _MOST_RUNS = 100_000, 10_000_000


def split_values(text: str) -> list[str]:
    """At commas, except those inside brackets or quotes."""
    values, depth = [""], 0
    for token in re.findall(r""""(?:[^"\\]|\\.)*"|'[^']*'|.""", text, re.DOTALL):
        depth += (token in "([{") - (token in ")]}")
        if token == "," and depth == 0:
            values.append("")
        else:
            values[-1] += token
    return [value.strip() for value in values]


def first_seed(base: int, purpose: str) -> int:
    """Far from those of any other base seed, yet short enough for a spreadsheet to keep whole."""
    return int(stream(base, purpose).integers(10**12))


class Grid:
    """Every point is planned here once, so a bad value is refused before the first run."""

    def __init__(self, base: Scenario, varied: Sequence[str], seeds: int) -> None:
        self.base, self.seeds = base, seeds
        self.axes = _axes(varied)
        points = math.prod(map(len, self.axes.values()))
        if points > _MOST_POINTS or points * seeds > _MOST_RUNS:
            raise InputError(
                f"{points:,} points × {seeds:,} seeds are over the limit of "
                f"{_MOST_POINTS:,} points or {_MOST_RUNS:,} runs; vary less"
            )
        self.points = list(itertools.product(*self.axes.values()))
        self.runs = points * seeds
        self.notes: dict[str, None] = {}
        self._scenarios = [self._checked(point) for point in self.points]
        with suppress(InputError):  # this reads the files that every point replaces, to save them
            make_plan(base)
        self._first_seed = first_seed(self._scenarios[0].settings.seed, "sweep")

    def _checked(self, point: tuple[str, ...]) -> Scenario:
        changes = [
            Override.of(key, parse_value(text), f"--vary {key}={text}")
            for key, text in zip(self.axes, point, strict=True)
        ]
        scenario = self.base.overridden(changes)
        try:
            self.notes |= dict.fromkeys(make_plan(scenario).notes)
        except InputError as error:
            where = ", ".join(f"{key}={text}" for key, text in zip(self.axes, point, strict=True))
            is_placed = not where or str(error).startswith("--vary")
            raise InputError(str(error) if is_placed else f"with {where}: {error}") from None
        for key, file in scenario.files.items():  # so that the next point need not read them again
            if not any(key[: len(change.key)] == change.key for change in changes):
                self.base.files[key] = file
        return scenario

    def seed(self, run: int) -> int:
        return self._first_seed + run

    def point(self, run: int) -> tuple[str, ...]:
        return self.points[run // self.seeds]

    def jobs(self, done: set[int]) -> Iterator[tuple[int, Scenario]]:
        for run in range(self.runs):
            if run not in done:
                scenario = self._scenarios[run // self.seeds]
                yield run, with_settings(scenario, "--seeds", {"seed": self.seed(run)})

    def fingerprint(self) -> str:
        """Of all that decides the rows: each point's settings, input files and code."""
        digest = hashlib.sha256(json.dumps([self.axes, self.seeds]).encode())
        for scenario in self._scenarios:
            digest.update(json.dumps(scenario.raw, sort_keys=True, default=str).encode())
            for _, file in sorted(
                [*scenario.files.items(), *scenario.code.items()], key=lambda p: str(p[0])
            ):
                digest.update(
                    hashlib.sha256(file.data if isinstance(file, InputFile) else b"").digest()
                )
        return digest.hexdigest()


def _axes(varied: Sequence[str]) -> dict[str, list[str]]:
    axes: dict[str, list[str]] = {}
    for assignment in varied:
        key, text = split_assignment("--vary", assignment)
        values = split_values(text)
        if key == "seed":
            raise InputError("--vary seed: each run gets its own seed already; use --seeds")
        for other in axes:
            if f"{key}.".startswith(f"{other}.") or other.startswith(f"{key}."):
                raise InputError(f"--vary {key}: overlaps --vary {other}; vary it once")
        if "" in values:
            raise InputError(f"--vary {key}: a value is empty; write KEY=A,B,C")
        if repeat := first_repeat(values):
            raise InputError(f"--vary {key}: {quote(values[repeat[0]])} stands twice; keep one")
        axes[key] = values
    return axes

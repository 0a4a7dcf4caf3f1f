"""A sweep's runs: every combination of the varied values, times the seeds."""

import hashlib
import itertools
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from types import CodeType
from typing import NamedTuple

from allocsim.network._base import stream
from allocsim.scenarios._common import InputError, first_repeat, quote
from allocsim.scenarios._loading import Override, Scenario, as_setting
from allocsim.scenarios._planning import make_plan
from allocsim.scenarios._readers import InputFile
from allocsim.tools._common import format_value, parse_value, split_assignment, split_values
from allocsim.tools._experiments.rows import MOST_RUNS

_MOST_POINTS = 100_000


def first_seed(base: int, purpose: str) -> int:
    """Far from those of any other base seed, yet short enough for a spreadsheet to keep whole."""
    return int(stream(base, purpose).integers(10**12))


class Axis(NamedTuple):
    key: str
    texts: Sequence[str]  # each value as it is typed
    values: Sequence[object]

    @classmethod
    def typed(cls, assignment: str) -> "Axis":
        key, text = split_assignment("--vary", assignment)
        texts = split_values(text)
        return cls(key, texts, list(map(parse_value, texts)))

    @classmethod
    def of(cls, key: str, values: Iterable[object]) -> "Axis":
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise InputError(f"vary {key}: give a list of values, such as [{values!r}]")
        settings = [as_setting(value) for value in values]
        return cls(key, list(map(format_value, settings)), settings)


class SweepGrid:
    """Every point is planned here once, so a bad value is refused before the first run."""

    def __init__(self, base: Scenario, varied: Iterable[Axis], seeds: int) -> None:
        self.base, self.seeds = base, seeds
        self.values = _axes(varied)
        self.axes = {key: list(texts) for key, texts in self.values.items()}
        points = math.prod(map(len, self.axes.values()))
        if points > _MOST_POINTS or points * seeds > MOST_RUNS:
            raise InputError(
                f"{points:,} points × {seeds:,} seeds are over the limit of "
                f"{_MOST_POINTS:,} points or {MOST_RUNS:,} runs; vary less"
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
            Override.of(key, self.values[key][text], f"--vary {key}={text}")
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

    def settings(self, point: tuple[str, ...]) -> dict[str, object]:
        """As a table's cells: numbers stay numbers, and all else is text."""
        values = (self.values[key][text] for key, text in zip(self.axes, point, strict=True))
        return {
            key: value if isinstance(value, int | float | str) else text
            for key, text, value in zip(self.axes, point, values, strict=True)
        }

    def jobs(self, done: set[int]) -> Iterator[tuple[int, Scenario]]:
        for run in range(self.runs):
            if run not in done:
                scenario = self._scenarios[run // self.seeds]
                yield run, scenario.with_settings("--seeds", {"seed": self.seed(run)})

    def fingerprint(self) -> str:
        """Of all that decides the rows: each point's settings, input files and code."""
        digest = hashlib.sha256(json.dumps([self.axes, self.seeds]).encode())
        for scenario in self._scenarios:
            digest.update(json.dumps(scenario.raw, sort_keys=True, default=str).encode())
            for _, file in sorted(
                [*scenario.files.items(), *scenario.code.items()], key=lambda p: str(p[0])
            ):
                digest.update(hashlib.sha256(_content(file)).digest())
        return digest.hexdigest()


def _axes(varied: Iterable[Axis]) -> dict[str, dict[str, object]]:
    axes: dict[str, dict[str, object]] = {}
    for key, texts, values in varied:
        if key == "seed":
            raise InputError("--vary seed: each run gets its own seed already; use --seeds")
        for other in axes:
            if f"{key}.".startswith(f"{other}.") or other.startswith(f"{key}."):
                raise InputError(f"--vary {key}: overlaps --vary {other}; vary it once")
        if "" in texts or not texts:
            raise InputError(f"--vary {key}: a value is empty; write KEY=A,B,C")
        if repeat := first_repeat(texts):
            raise InputError(f"--vary {key}: {quote(texts[repeat[0]])} stands twice; keep one")
        axes[key] = dict(zip(texts, values, strict=True))
    return axes


def _content(source: InputFile | type) -> bytes:
    """A notebook's class has no file, so its methods' compiled code stands for it."""
    if isinstance(source, InputFile):
        return source.data
    own = (each for each in source.__mro__ if not each.__module__.startswith("allocsim."))
    members = [member for each in own for member in vars(each).values()]
    return repr([_compiled(getattr(member, "__func__", member)) for member in members]).encode()


def _compiled(thing: object) -> object:
    code = getattr(thing, "__code__", thing)
    if isinstance(code, CodeType):
        return code.co_code, code.co_names, [_compiled(constant) for constant in code.co_consts]
    return thing if isinstance(thing, int | float) else None

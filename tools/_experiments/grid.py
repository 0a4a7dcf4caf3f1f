"""A sweep's runs: every combination of the varied values, times the seeds."""

import hashlib
import itertools
import json
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from types import CodeType
from typing import NamedTuple

from allocsim.network._base import stream
from allocsim.scenarios._common import InputError, first_repeat, quote
from allocsim.scenarios._engines import batch_size
from allocsim.scenarios._loading import Override, Scenario, as_setting
from allocsim.scenarios._planning import Plan, make_plan
from allocsim.scenarios._readers import InputFile
from allocsim.tools._common import format_value, parse_value, split_assignment, split_values
from allocsim.tools._experiments.rows import (
    FIGURES,
    MISSION_FIGURES,
    MOST_RUNS,
    Job,
    Method,
    jobs_of,
)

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


class Point(NamedTuple):
    texts: tuple[str, ...]  # the value of each axis, as it is typed
    scenario: Scenario
    batch_size: int
    limits: str  # on the tasks of an agent, in words
    executes: bool | None  # None for a table


class SweepGrid:
    """Every point is planned here once, so a bad value is refused before the first run."""

    def __init__(
        self,
        base: Scenario,
        varied: Iterable[Axis],
        seeds: int,
        method: Method,
        *,
        is_paired: bool = False,
    ) -> None:
        self.base, self.seeds, self.method, self._is_paired = base, seeds, method, is_paired
        self._values = _axes(varied)
        self.axes = {key: list(texts) for key, texts in self._values.items()}
        self.notes: dict[str, None] = {}
        self._check_size()
        self._check_overrides()
        self.points = self._plan_points()
        self.runs = len(self.points) * seeds
        self.is_mission = any(point.executes is not None for point in self.points)
        self.figures = FIGURES | MISSION_FIGURES if self.is_mission else FIGURES
        with suppress(InputError):  # this reads the files that every point replaces, to save them
            make_plan(base)
        self._first_seed = first_seed(self.points[0].scenario.settings.seed, "sweep")

    def _check_size(self) -> None:
        points = math.prod(map(len, self.axes.values()))
        if points > _MOST_POINTS or points * self.seeds > MOST_RUNS:
            raise InputError(
                f"{points:,} points × {self.seeds:,} seeds are over the limit of "
                f"{_MOST_POINTS:,} points or {MOST_RUNS:,} runs; vary less"
            )

    def _check_overrides(self) -> None:
        """A varied key takes the place of a flag, which must not happen in silence."""
        for key in self.axes:
            varied = Override.of(key, None, "--vary").key
            for given in self.base.overrides:
                if {varied, given.key} == {("periods",), ("duration",)}:
                    raise InputError(f"--vary {key}: cannot stand beside {given.origin}; keep one")
                if given.key[: len(varied)] == varied:
                    note = f"{given.origin} is not used, since --vary {key} takes its place."
                    self.notes[note] = None

    def _plan_points(self) -> list[Point]:
        combinations = itertools.product(*self.axes.values())
        return [self._point(texts, self._plan_at(texts)) for texts in combinations]

    def _plan_at(self, texts: tuple[str, ...], *more: Override) -> Plan:
        typed = {key: f"{key}={text}" for key, text in zip(self._values, texts, strict=True)}
        changes = [
            Override.of(key, self._values[key][text], f"--vary {typed[key]}")
            for key, text in zip(self._values, texts, strict=True)
        ]
        scenario = self.base.overridden([*changes, *more])
        try:
            plan = self.method.checked(scenario)
        except InputError as error:
            is_placed = not typed or str(error).startswith(("--vary", "--require"))
            where = "" if is_placed else f"with {', '.join(typed.values())}: "
            raise InputError(f"{where}{error}") from None
        for key, file in scenario.files.items():  # so that the next point need not read them again
            if not any(key[: len(change.key)] == change.key for change in changes):
                self.base.files[key] = file
        return plan

    def _point(self, texts: tuple[str, ...], plan: Plan) -> Point:
        self.notes |= dict.fromkeys(plan.notes)
        limits = sorted(set(plan.problem.slots.tolist()))
        words = "one task" if limits == [1] else f"at most {'/'.join(map(str, limits[:4]))}"
        words = "any number" if plan.problem.capacity is None else words
        size, executes = (
            batch_size(plan, self.method.engine),
            None if plan.mission is None else plan.mission.executes,
        )
        return Point(texts, plan.scenario, size, f"{words} each", executes)

    @property
    def mission_columns(self) -> tuple[str, ...]:
        """Those that say most of its missions, for tables and the default figure."""
        if any(point.executes for point in self.points):
            return "value", "wasted_visits", "makespan_s"
        return ("value", "distance", "bytes") if self.is_mission else ()

    def seed(self, run: int) -> int:
        return self._first_seed + (run % self.seeds if self._is_paired else run)

    def point(self, run: int) -> Point:
        return self.points[run // self.seeds]

    def settings(self, point: Point) -> dict[str, object]:
        """As a table's cells: numbers stay numbers, and all else is text."""
        values = {
            key: (self._values.get(key, {}).get(text), text)
            for key, text in zip(self.axes, point.texts, strict=True)
        }
        return {
            k: v if isinstance(v, int | float | str) else text for k, (v, text) in values.items()
        }

    def jobs(self, done: Collection[int]) -> Iterator[Job]:
        for first, point in zip(itertools.count(0, self.seeds), self.points, strict=False):
            runs = (run for run in range(first, first + self.seeds) if run not in done)
            seeds = ((run, self.seed(run)) for run in runs)
            yield from jobs_of(point.scenario, seeds, self.method, point.batch_size)

    def fingerprint(self) -> str:
        """Of all that decides the rows: each point's settings, input files and code."""
        later = [*["paired"] * self._is_paired, *map(str, self.method.requirements)]
        digest = hashlib.sha256(json.dumps([self.axes, self.seeds, *later]).encode())
        for _, scenario, *_ in self.points:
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

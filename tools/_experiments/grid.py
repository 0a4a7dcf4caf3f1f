"""A sweep's runs: every combination of the varied values, times the seeds."""

import hashlib
import itertools
import json
import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from types import CodeType
from typing import NamedTuple

from allocsim.network._base import stream
from allocsim.scenarios._common import InputError, Problem, first_repeat, quote
from allocsim.scenarios._engines import batch_size
from allocsim.scenarios._judging import Record
from allocsim.scenarios._loading import Override, Scenario, as_setting
from allocsim.scenarios._planning import Plan, make_plan
from allocsim.scenarios._readers import InputFile
from allocsim.tools._common import parse_value, split_assignment
from allocsim.tools._experiments.rows import MOST_RUNS, Job, Method, jobs_of, study_of
from allocsim.tools._experiments.study import FIGURES

_MOST_POINTS = 100_000
_MOST_LIMITS_TOLD = 4


def first_seed(base: int, purpose: str) -> int:
    """Return a seed far from those of other bases, yet short enough for a spreadsheet to keep."""
    return int(stream(base, purpose).integers(10**12))


class Axis(NamedTuple):
    """A key of the scenario, and the values to try for it."""

    key: str
    texts: Sequence[str]  # each value as it is typed
    values: Sequence[object]

    @classmethod
    def parse(cls, assignment: str) -> "Axis":
        key, text = split_assignment("--vary", assignment)
        texts = split_values(text)
        return cls(key, texts, list(map(parse_value, texts)))

    @classmethod
    def of(cls, key: str, values: Iterable[object]) -> "Axis":
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise InputError(f"vary {key}: give a list of values, such as [{values!r}]")
        settings = [as_setting(value) for value in values]
        return cls(key, list(map(format_value, settings)), settings)


def format_value(value: object) -> str:
    """Write a value as it would be typed."""
    if isinstance(value, type):
        return value.__name__
    return value if isinstance(value, str) and parse_value(value) == value else _toml(value)


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ",".join(f"{_toml(k)}={_toml(inner)}" for k, inner in value.items()) + "}"
    if isinstance(value, list):
        return f"[{','.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False, default=str)


def split_values(text: str) -> list[str]:
    """Split at commas, except those inside brackets or quotes."""
    values, depth = [""], 0
    for token in re.findall(r""""(?:[^"\\]|\\.)*"|'[^']*'|.""", text, re.DOTALL):
        if token in "([{":
            depth += 1
        elif token in ")]}":
            depth -= 1
        if token == "," and depth == 0:
            values.append("")
        else:
            values[-1] += token
    return [value.strip() for value in values]


class Point(NamedTuple):
    """One combination of the varied values."""

    texts: tuple[str, ...]  # the value of each axis, as it is typed
    settings: Record  # the same by key, as a table's cells: numbers stay numbers
    scenario: Scenario
    batch_size: int
    limits: str  # on the tasks of an agent, in words
    is_executed: bool


@dataclass
class SweepGrid:
    """Plans every point once, so that a bad value is refused before the first run.

    Runs are numbered from 0, point by point.
    """

    base: Scenario
    varied: Iterable[Axis]
    seeds: int
    method: Method
    plot: Sequence[str] | None = None  # the columns to draw, in place of the usual ones
    is_paired: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        self._values = _values_by_text(self.varied)
        self.axes = {key: list(texts) for key, texts in self._values.items()}
        self.notes: dict[str, None] = {}  # a set that keeps its order
        self._check_size()
        self._check_overrides()
        self.points = self._plan_points()
        self.runs = len(self.points) * self.seeds
        self.study = study_of(self.points[0].scenario)
        self.figures = {**FIGURES, **self.study.own_figures}
        self.study.check_columns(self.plot or ())
        is_executed = any(point.is_executed for point in self.points)
        usual = self.study.plotted_if_executed if is_executed else self.study.plotted
        self.plotted = self.plot or usual
        with suppress(InputError):  # this reads the files that every point replaces, to save them
            make_plan(self.base)
        self._first_seed = first_seed(self.points[0].scenario.settings.seed, "sweep")

    def _check_size(self) -> None:
        points = math.prod(map(len, self.axes.values()))
        if points > _MOST_POINTS or points * self.seeds > MOST_RUNS:
            size = f"{points:,} points × {self.seeds:,} seeds"
            limit = f"{_MOST_POINTS:,} points or {MOST_RUNS:,} runs"
            raise InputError(f"{size} are over the limit of {limit}; vary less")

    def _check_overrides(self) -> None:
        """Note each flag whose place a varied key takes, and refuse one that contradicts it."""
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
        """Plan the scenario with one value of each axis. An error names those values."""
        chosen = dict(zip(self._values, texts, strict=True))
        given = ((key, self._values[key][text], text) for key, text in chosen.items())
        changes = [Override.of(key, value, f"--vary {key}={text}") for key, value, text in given]
        scenario = self.base.overridden([*changes, *more])
        try:
            plan = self.method.checked_plan(scenario)
        except InputError as error:
            where = ", ".join(f"{key}={text}" for key, text in chosen.items())
            names_its_place = not chosen or str(error).startswith(("--vary", "--require"))
            raise InputError(str(error) if names_its_place else f"with {where}: {error}") from None
        for key, file in scenario.files.items():  # so that the next point need not read them again
            if not any(key[: len(change.key)] == change.key for change in changes):
                self.base.files[key] = file
        return plan

    def _point(self, texts: tuple[str, ...], plan: Plan) -> Point:
        self.notes |= dict.fromkeys(plan.notes)
        settings: Record = dict(zip(self.axes, texts, strict=True))
        for key, values in self._values.items():
            if isinstance(values[settings[key]], int | float | str):
                settings[key] = values[settings[key]]
        size = batch_size(plan, self.method.engine)
        limits = _limits_in_words(plan.problem)
        return Point(texts, settings, plan.scenario, size, limits, plan.kind.is_executed)

    def seed(self, run: int) -> int:
        return self._first_seed + (run % self.seeds if self.is_paired else run)

    def point(self, run: int) -> Point:
        return self.points[run // self.seeds]

    def by_point(self, rows: list[Record]) -> list[list[Record]]:
        return [rows[first : first + self.seeds] for first in range(0, self.runs, self.seeds)]

    def as_typed(self, summary: list[Record]) -> list[Record]:
        """Return a row for each point, with the varied values as the user wrote them."""
        typed = (dict(zip(self.axes, point.texts, strict=True)) for point in self.points)
        return [row | values for row, values in zip(summary, typed, strict=True)]

    def jobs(self, done: Collection[int]) -> Iterator[Job]:
        """Yield jobs for all runs but those that are `done`. Their rows also have the warnings."""
        method = self.method._replace(also_kept=("warnings",))
        for first in range(0, self.runs, self.seeds):
            point, runs = self.point(first), range(first, first + self.seeds)
            seeds = ((run, self.seed(run)) for run in runs if run not in done)
            yield from jobs_of(point.scenario, seeds, method, point.batch_size)

    def check_row(self, run: int, row: Record) -> None:
        """Raise if this row must end the experiment. A sweep keeps every row, even an error."""

    def fingerprint(self) -> str:
        """Return a hash of all that decides the rows: each point's settings, files and code."""
        flags = [str(requirement) for requirement in self.method.requirements]
        if self.is_paired:
            flags.insert(0, "paired")
        digest = hashlib.sha256(json.dumps([self.axes, self.seeds, *flags]).encode())
        for point in self.points:
            digest.update(json.dumps(point.scenario.raw, sort_keys=True, default=str).encode())
            inputs = [*point.scenario.files.items(), *point.scenario.code.items()]
            for _, source in sorted(inputs, key=lambda item: str(item[0])):
                digest.update(hashlib.sha256(_content(source)).digest())
        return digest.hexdigest()


def _values_by_text(varied: Iterable[Axis]) -> dict[str, dict[str, object]]:
    """Check the axes, and return the values of each key by the way that they are typed."""
    axes: dict[str, dict[str, object]] = {}
    for key, texts, values in varied:
        if key == "seed":
            raise InputError("--vary seed: each run gets its own seed already; use --seeds")
        for other in axes:
            if f"{key}.".startswith(f"{other}.") or other.startswith(f"{key}."):
                raise InputError(f"--vary {key}: overlaps --vary {other}; vary it once")
        if "" in texts or not texts:
            raise InputError(f"--vary {key}: a value is empty; write KEY=A,B,C")
        repeat = first_repeat(texts)
        if repeat:
            raise InputError(f"--vary {key}: {quote(texts[repeat[0]])} stands twice; keep one")
        axes[key] = dict(zip(texts, values, strict=True))
    return axes


def _limits_in_words(problem: Problem) -> str:
    if problem.capacity is None:
        return "any number each"
    limits = sorted(set(problem.slots.tolist()))
    if limits == [1]:
        return "one task each"
    return f"at most {'/'.join(map(str, limits[:_MOST_LIMITS_TOLD]))} each"


def _content(source: InputFile | type) -> bytes:
    """Return a file's bytes, or the compiled methods of a class, which may have no file."""
    if isinstance(source, InputFile):
        return source.data
    own = (each for each in source.__mro__ if not each.__module__.startswith("allocsim."))
    members = [member for each in own for member in vars(each).values()]
    return repr([_compiled(getattr(member, "__func__", member)) for member in members]).encode()


def _compiled(member: object) -> object:
    """Return a function's bytecode, names and constants, a number itself, or else None."""
    code = getattr(member, "__code__", member)
    if isinstance(code, CodeType):
        return code.co_code, code.co_names, [_compiled(constant) for constant in code.co_consts]
    return member if isinstance(member, int | float) else None

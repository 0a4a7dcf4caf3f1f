"""A scenario: settings, where each was set, and the bytes of the files that they name."""

import copy
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib import resources
from pathlib import Path
from typing import Any, TypeVar, cast

from allocsim.agents._algorithms import BUILT_IN
from allocsim.network._graphs import is_generator
from allocsim.scenarios._common import InputError, Key, SettingError, nearest, quote
from allocsim.scenarios._readers import InputFile, Source, line_of, read_file, read_scenario
from allocsim.scenarios._settings import ALTERNATIVES, Settings, validate

DEMO = "demo"
_LENGTHS: dict[Key, str] = {("periods",): "duration", ("duration",): "periods"}
T = TypeVar("T")


@dataclass(frozen=True)
class Override:
    """One setting from outside the file. `origin` is how the user gave it, such as "--loss"."""

    key: Key
    value: object
    origin: str

    @classmethod
    def of(cls, dotted: str, value: object, origin: str) -> "Override":
        """Make an override of a key such as "fault[0].at". Names may hold digits and dots."""
        parts = re.sub(r"\[(\d+)\]", r".\1", dotted.strip()).split(".")
        if parts[:2] == ["algorithm", "agents"] and len(parts) > 2:
            return cls((*parts[:2], ".".join(parts[2:])), value, origin)
        has_names = parts[:2] in (["rewards", "capacity"], ["algorithm", "options"])
        key = tuple(int(part) if part.isdecimal() and not has_names else part for part in parts)
        return cls(key, value, origin)


@dataclass(frozen=True)
class Scenario:
    """Settings with their files. Once those are read, it can travel to another machine."""

    name: str
    raw: dict[str, Any] = field(default_factory=dict)
    source: Source | None = None
    folder: Path = Path()
    overrides: tuple[Override, ...] = ()
    files: dict[Key, InputFile] = field(default_factory=dict)
    code: dict[str, InputFile | type] = field(default_factory=dict)  # the user's own algorithms
    understood: dict[Key, tuple[Any, list[str]]] = field(default_factory=dict)  # with its notes
    notes: tuple[str, ...] = ()

    @cached_property
    def settings(self) -> Settings:
        with self.locating_errors():
            return validate(self.raw)

    def overridden(self, overrides: Iterable[Override]) -> "Scenario":
        """Return a copy with these overrides, and without the settings that they replace."""
        overrides = tuple(overrides)
        raw, files, code = copy.deepcopy(self.raw), dict(self.files), dict(self.code)
        keys = {override.key for override in overrides}
        sections = {key[0] for key in keys}
        understood = {at: each for at, each in self.understood.items() if at[0] not in sections}
        notes = self.notes
        for override in overrides:
            key, value = override.key, override.value
            dropped = _drop_alternatives(raw, key, keys)
            for gone in dropped:
                if gone in keys or key[:2] == ("network", "motion"):
                    reason = f"{override.origin} takes its place"
                    notes += (f"{dotted(gone)} is not used, since {reason}.",)
            for gone in (key, *dropped):
                files = {at: file for at, file in files.items() if at[: len(gone)] != gone}
            if isinstance(value, InputFile):
                files[key], value = value, value.name
            elif key == ("algorithm", "agents") and isinstance(value, dict):
                value = {str(agent): _by_name(each, code) for agent, each in value.items()}
            else:
                value = _by_name(value, code)
            try:
                put(raw, key, copy.deepcopy(value))
            except (LookupError, TypeError, AttributeError):
                problem = f"{override.origin}: the scenario has no place for {dotted(key)}"
                remedy = "name a key inside a table, or an existing entry of a list, counted from 0"
                raise InputError(f"{problem}; {remedy}") from None
        changed = replace(self, raw=raw, files=files, code=code, understood=understood, notes=notes)
        return replace(changed, overrides=self.overrides + overrides)

    def with_settings(self, origin: str, settings: Mapping[str, object]) -> "Scenario":
        return self.overridden(Override.of(key, value, origin) for key, value in settings.items())

    def file(self, *key: str | int) -> InputFile:
        """Read the file named at `key`: beside the scenario, or from here if it is an override."""
        if key not in self.files:
            name: Any = self.raw
            for part in key:
                name = name[part]
            folder = Path() if self.override_of(key) else self.folder
            try:
                self.files[key] = read_file(folder / Path(str(name)).expanduser())
            except InputError as error:
                raise SettingError(key, str(error)) from None
        return self.files[key]

    def understand(self, key: Key, read: Callable[[list[str]], T], notes: list[str]) -> T:
        """Read the input at `key`, once. A run folder saves the answer, and replays from it."""
        if key not in self.understood:
            own: list[str] = []
            self.understood[key] = read(own), own
        value, own = self.understood[key]
        notes += own
        return cast(T, value)

    @contextmanager
    def locating_errors(self) -> Iterator[None]:
        """Turn a SettingError into an InputError that says where the setting was made."""
        try:
            yield
        except SettingError as error:
            raise InputError(f"{self.place(error.key)}: {error.problem}") from None

    def place(self, key: Key) -> str:
        """Say where a setting was made: by which flag or argument, or on which line."""
        override = self.override_of(key)
        if override:
            is_named = override.key == key or override.origin.endswith(dotted(key))
            return override.origin if is_named else f"{override.origin}: {dotted(key)}"
        if self.source is None:
            return dotted(key)
        return f"{self.source.file.where(line_of(self.source, key))}: {dotted(key)}"

    def override_of(self, key: Key) -> Override | None:
        """Return the latest override of this key, of a table around it, or of a key inside it."""
        for override in reversed(self.overrides):
            shared = min(len(key), len(override.key))
            if key[:shared] == override.key[:shared]:
                return override
        return None


def load(
    source: str | Path | None, overrides: Iterable[Override] = (), *, bundled_only: bool = False
) -> Scenario:
    """Load a file, a run folder or a bundled name. With none, and no input, load the demo."""
    overrides = tuple(overrides)
    if source is None and any(map(_brings_input, overrides)):
        return Scenario("run").overridden(overrides)
    path = Path(DEMO if source is None else source)
    if (source is None or bundled_only or not path.is_file()) and str(path) in bundled():
        file = InputFile(str(path), bundled()[str(path)])
    elif not path.suffix and len(path.parts) == 1 and not path.exists():
        hint = nearest(str(path), bundled())
        raise InputError(f"there is no file or bundled scenario {quote(str(path))}; {hint}")
    else:
        file = read_file(path / "scenario.toml" if (path / "scenario.toml").is_file() else path)
    text = Source(file)
    scenario = Scenario(path.stem, read_scenario(text), text, Path(file.name).parent)
    return scenario.overridden(overrides)


def bundled() -> dict[str, bytes]:
    files = sorted(resources.files("allocsim.scenarios.bundled").iterdir(), key=lambda f: f.name)
    return {f.name.removesuffix(".toml"): f.read_bytes() for f in files if f.name.endswith(".toml")}


def dotted(key: Key) -> str:
    return "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in key).removeprefix(".")


def put(raw: Any, key: Key, value: object) -> None:
    """Set a value inside nested tables and lists, and make the tables that are missing."""
    for part in key[:-1]:
        raw = raw[part] if isinstance(part, int) else raw.setdefault(part, {})
    if isinstance(key[-1], int) and not isinstance(raw, list):
        raise TypeError
    raw[key[-1]] = value


def _brings_input(override: Override) -> bool:
    """Tell whether an override gives rewards, a graph or a mission of the user's own."""
    section, name, *_ = (*override.key, None)
    if (section, name) == ("network", "graph"):
        return not (isinstance(override.value, str) and is_generator(override.value))
    if section == "mission":
        return True
    groups = ALTERNATIVES.get(str(section), [])
    return bool(groups) and (name is None or any(name in group for group in groups))


def _drop_alternatives(raw: dict[str, Any], key: Key, overridden: set[Key]) -> list[Key]:
    """Remove the other ways of giving what `key` gives. Return those of them in its section."""
    if key in _LENGTHS and (_LENGTHS[key],) not in overridden:
        raw.pop(_LENGTHS[key], None)
    groups, section = ALTERNATIVES.get(str(key[0]), []), raw.get(str(key[0]))
    if len(key) < 2 or not isinstance(section, dict) or not any(key[1] in g for g in groups):
        return []
    names = [name for group in groups if key[1] not in group for name in group]
    dropped = [name for name in names if section.pop(name, None) is not None]
    if dropped and key[0] == "rewards":  # names belong to the table that they stood beside
        for name in ("agents", "tasks"):
            if (key[0], name) not in overridden:
                section.pop(name, None)
    return [(key[0], name) for name in dropped]


def _by_name(algorithm: object, code: dict[str, InputFile | type]) -> object:
    """Replace a class by its name, and keep a user's own in `code`. Return other values as is."""
    if not isinstance(algorithm, type):
        return algorithm
    for profile in BUILT_IN.values():
        if algorithm is profile.algorithm:
            return profile.name
    name = f"{algorithm.__module__}.py:{algorithm.__name__}"
    code[name] = algorithm
    return name

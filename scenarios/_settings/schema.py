"""The scenario format and its check. docs/reference/scenarios.md describes each key."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

from pydantic import BaseModel, Field, ValidationError, create_model
from pydantic_core import ErrorDetails

from allocsim.agents._algorithms import BUILT_IN, DEFAULT_ALGORITHM
from allocsim.agents._protocol import Numbers, Section, Text
from allocsim.scenarios._common import Key, SettingError, nearest, quote
from allocsim.scenarios._settings import types
from allocsim.scenarios._settings.faults import FaultSettings
from allocsim.scenarios._settings.mission import MissionSettings
from allocsim.scenarios._settings.network import Network

FORMAT = 1
Drift = Annotated[float, Field(ge=-0.1, le=0.1)]


class RandomRewards(Section):
    agents: types.Count | None = None
    tasks: types.Count = 10


class Rewards(types.FileOptions):
    file: Text | None = None
    values: Numbers = None
    random: RandomRewards | None = None
    r: Numbers = None
    phi: Numbers = None
    agents: types.Names | None = None
    tasks: types.Names | None = None
    capacity: types.Capacity = None
    costs: bool | None = None
    estimate: Literal["exact", "damped-cosine", "noisy-mean", "recorded"] | None = None
    noise: Annotated[float, Field(ge=0, le=1000)] = 0.1
    ticks_per_sample: types.Count = 1
    format: Literal["table", "orlib-assignment", "orlib-sparse", "orlib-gap"] | None = None
    problem: types.Count = 1
    layout: Literal["agents-in-rows", "agents-in-columns", "long"] | None = None
    name_column: types.Columns | None = None
    task_column: types.Column | None = None
    value_column: types.Column | None = None
    missing: types.Names | None = None
    keep: types.Names | None = None


class OneClock(Section):
    name: types.Name
    tick: types.PositiveDuration | None = None
    phase: types.Duration | None = None
    drift: Drift | None = None


class Clocks(Section):
    phase: types.DelaySpec = "none"
    drift: Annotated[Drift, Field(ge=0)] = 0.0
    agent: list[OneClock] = Field(default_factory=list)


class Coordinator(Section):
    delay: types.DelaySpec = "none"
    loss: types.Probability = 0.0


class AlgorithmSettings(Section):
    name: Text = DEFAULT_ALGORITHM
    agents: dict[types.Name, Text] = Field(default_factory=dict)  # those that run another algorithm
    period: types.Period = "auto"
    window: types.Window = "auto"
    stale: Literal["drop", "accept"] = "drop"
    send: Literal["always", "on-change"] = "always"
    heartbeat: Annotated[types.Count, Field(le=10_000)] = 5
    initial: Numbers = 0
    options: dict[str, Any] = Field(default_factory=dict)

    @property
    def ticks_between_repeats(self) -> int:
        return self.heartbeat if self.send == "on-change" else 1


_DECLARED = [item for profile in BUILT_IN.values() for item in profile.keys.model_fields.items()]
ALGORITHM_KEYS: dict[str, Any] = {key: (field.annotation, field) for key, field in _DECLARED}
if not TYPE_CHECKING:  # the section also has the keys that each built-in algorithm declares
    AlgorithmSettings = create_model(
        "AlgorithmSettings", __base__=AlgorithmSettings, **ALGORITHM_KEYS
    )


class Settings(Section):
    format: types.Count = FORMAT
    seed: types.Whole = 0
    tick: types.PositiveDuration = "10ms"
    periods: types.Count = 20
    duration: types.PositiveDuration | None = None
    stop: Literal["optimal"] | None = None
    rewards: Rewards = Rewards()
    mission: MissionSettings | None = None
    network: Network = Network()
    clocks: Clocks = Clocks()
    coordinator: Coordinator = Coordinator()
    algorithm: AlgorithmSettings = AlgorithmSettings()
    fault: list[Annotated[FaultSettings, Field(discriminator="kind")]] = Field(default_factory=list)


# Groups of keys that give the same thing in different ways. An override of one drops the others.
ALTERNATIVES: dict[str, list[tuple[str, ...]]] = {
    "rewards": [("file",), ("values",), ("random",), ("r", "phi")],
    "network": [("graph",), ("edges",), ("sequence", "dwell"), ("motion",)],
    "mission": [("file",), ("tasks",)],
}
_KINDS = {model: model.model_fields["kind"].annotation for model in get_args(FaultSettings)}
_FAULT_MODELS = {kind: model for model, kinds in _KINDS.items() for kind in get_args(kinds)}
_WRONG_TYPE = {
    "int_type": "a whole number",
    "float_type": "a number",
    "finite_number": "a finite number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "list_type": "a list (write a list of tables as [[name]])",
    "dict_type": "a table",
    "model_type": "a table",
    "model_attributes_type": "a table",
}


def validate(raw: Mapping[str, Any]) -> Settings:
    """Check settings against the schema, and word the first problem for people."""
    version = raw.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        problem = f"this is format {version}, and allocsim reads up to {FORMAT}; upgrade it"
        raise SettingError("format", problem)
    try:
        settings = Settings.model_validate(raw)
    except ValidationError as error:
        # A misspelt key also makes the right one go missing, so it is the more useful to hear of.
        first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise _in_plain_words(first) from None
    if "periods" in raw and "duration" in raw:
        raise SettingError("duration", "cannot stand beside periods; keep one")
    if settings.algorithm.period == "none" and settings.duration is None:
        problem = 'a run with no periods needs a length; set duration = "5s", say'
        raise SettingError("algorithm.period", problem)
    for section, groups in ALTERNATIVES.items():
        if raw.get(section, {}) is None:
            raise SettingError(section, "must be a table, not None")
        present = ([key for key in group if key in raw.get(section, {})] for group in groups)
        given = [keys[0] for keys in present if keys]
        if len(given) > 1:
            raise SettingError((section, given[1]), f"cannot stand beside {given[0]}; keep one")
    return settings


def _in_plain_words(problem: ErrorDetails) -> SettingError:
    model, key = _section_and_key(problem["loc"])
    kind, value = problem["type"], problem["input"]
    shown = quote(value) if isinstance(value, str) else quote(repr(value))[1:-1]
    if kind == "extra_forbidden":
        return SettingError(key, f"unknown key; {_suggest(str(key[-1]), model)}")
    if kind == "missing":
        return SettingError(key, "this key is missing; add it")
    if kind == "value_error":
        return SettingError(key, str(problem["ctx"]["error"]))
    if kind.startswith("union_tag"):
        tag = str(value.get("kind", "")) if isinstance(value, dict) else ""
        cause = f"unknown kind {quote(tag)}" if tag else "this key is missing"
        return SettingError((*key, "kind"), f"{cause}; {nearest(tag, _FAULT_MODELS)}")
    if kind in _WRONG_TYPE:
        return SettingError(key, f"must be {_WRONG_TYPE[kind]}, not {shown}")
    rule = problem["msg"].replace("Input should", "must").replace(" after validation", "")
    return SettingError(key, rule if kind.startswith("too_") else f"{rule}, not {shown}")


def _section_and_key(location: Key) -> tuple[type[BaseModel], Key]:
    """Return the section that holds the last key, and the path without a fault's kind in it."""
    model: type[BaseModel] = Settings
    if location[0] == "fault" and len(location) > 2:
        return _FAULT_MODELS[location[2]], (*location[:2], *location[3:])
    for part in location[:-1]:
        model = _sections(model).get(str(part), model)
    return model, location


def _keys(model: type[BaseModel]) -> list[str]:
    return [field.alias or name for name, field in model.model_fields.items()]


def _sections(model: type[BaseModel]) -> dict[str, type[BaseModel]]:
    """Return the tables inside a table by their keys, also those that are optional or in lists."""
    hints = ((key, field.annotation) for key, field in model.model_fields.items())
    inner = ((key, each) for key, hint in hints for each in (hint, *get_args(hint)))
    return {key: x for key, x in inner if isinstance(x, type) and issubclass(x, BaseModel)}


def _suggest(word: str, model: type[BaseModel]) -> str:
    """Say in which section an unknown key belongs, or else which known keys are like it."""
    if word in _keys(Settings):
        return f"{quote(word)} belongs at the top, before the first [section]"
    for name, section in _sections(Settings).items():
        if word in _keys(section):
            return f"did you mean {quote(f'{name}.{word}')}?"
    return nearest(word, _keys(model))

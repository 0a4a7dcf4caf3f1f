"""Checks settings against the schema, and words the first problem for people."""

from collections.abc import Mapping
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from allocsim.scenarios._common import Key, SettingError, nearest, quote
from allocsim.scenarios._settings.faults import FaultSettings
from allocsim.scenarios._settings.schema import ALTERNATIVES, FORMAT, Settings

_FAULT_MODELS = {
    kind: model
    for model in get_args(FaultSettings)
    for kind in get_args(model.model_fields["kind"].annotation)
}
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
    version = raw.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        problem = f"this is format {version}, and allocsim reads up to {FORMAT}; upgrade it"
        raise SettingError("format", problem)
    try:
        settings = Settings.model_validate(raw)
    except ValidationError as error:
        # A misspelt key also makes the right one go missing, so it is the more useful to hear of.
        first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise _reword(first) from None
    if "periods" in raw and "duration" in raw:
        raise SettingError("duration", "cannot stand beside periods; keep one")
    if settings.algorithm.period == "none" and settings.duration is None:
        problem = 'a run with no periods needs a length; set duration = "5s", say'
        raise SettingError("algorithm.period", problem)
    for section, groups in ALTERNATIVES.items():
        present = ([key for key in group if key in raw.get(section, {})] for group in groups)
        given = [keys[0] for keys in present if keys]
        if len(given) > 1:
            raise SettingError((section, given[1]), f"cannot stand beside {given[0]}; keep one")
    return settings


def _reword(problem: ErrorDetails) -> SettingError:
    model, key = _follow(problem["loc"])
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


def _follow(location: Key) -> tuple[type[BaseModel], Key]:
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
    return {
        name: inner
        for name, field in model.model_fields.items()
        for inner in (field.annotation, *get_args(field.annotation))
        if isinstance(inner, type) and issubclass(inner, BaseModel)
    }


def _suggest(word: str, model: type[BaseModel]) -> str:
    """Say in which section an unknown key belongs, or else which known keys are like it."""
    if word in _keys(Settings):
        return f"{quote(word)} belongs at the top, before the first [section]"
    for name, section in _sections(Settings).items():
        if word in _keys(section):
            return f"did you mean {quote(f'{name}.{word}')}?"
    return nearest(word, _keys(model))

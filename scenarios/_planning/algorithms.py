"""Finds an algorithm by its name: built in, installed through an entry point, or in a file."""

import inspect
import sys
import traceback
import types
from importlib.metadata import entry_points
from pathlib import Path

from allocsim.agents._algorithms import BUILT_IN
from allocsim.agents._protocol import Algorithm
from allocsim.scenarios._common import InputError, Key, SettingError, nearest, quote
from allocsim.scenarios._loading import Scenario
from allocsim.scenarios._readers import InputFile, read_file

_ENTRY_POINTS = "allocsim.algorithms"


def find_algorithms(scenario: Scenario) -> dict[str, type[Algorithm]]:
    """Return the scenario's algorithms by name, with the main one first."""
    options = scenario.settings.algorithm
    keys: dict[str, Key] = {options.name: ("algorithm", "name")}
    for agent, name in options.agents.items():
        if name != options.name:
            keys[name] = ("algorithm", "agents", agent)
    return {name: find_algorithm(scenario, name, key) for name, key in keys.items()}


def find_algorithm(scenario: Scenario, name: str, key: Key) -> type[Algorithm]:
    """Return the class of this name. `key` is the setting that an error blames."""
    if name in BUILT_IN:
        return BUILT_IN[name].algorithm
    if ":" not in name:
        return _checked(_load_plugin(name, key), name, key)
    if scenario.override_of(key) is None:
        flag = name if key == ("algorithm", "name") else f"{key[-1]}={name}"
        message = f"a file may not name code to run; if you trust it, add --algorithm {flag}"
        raise SettingError(key, message)
    path, _, attribute = name.rpartition(":")
    if name not in scenario.code:
        try:
            scenario.code[name] = read_file(Path(path).expanduser())
        except InputError as error:
            raise SettingError(key, str(error)) from None
    code = scenario.code[name]
    found = _defined_in(code, attribute) if isinstance(code, InputFile) else code
    return _checked(found, name, key)


def _load_plugin(name: str, key: Key) -> object:
    installed = entry_points(group=_ENTRY_POINTS)
    if name not in installed.names:
        hint = nearest(name, [*BUILT_IN, *sorted(installed.names)])
        hint = f"write it as {name}:ClassName" if name.endswith(".py") else hint
        raise SettingError(key, f"unknown algorithm {quote(name)}; {hint}")
    try:
        return installed[name].load()
    except Exception as error:
        message = f"loading {installed[name].value} raised {error!r}; mend it"
        raise SettingError(key, message) from error


def _defined_in(file: InputFile, attribute: str) -> object:
    """Run a user's file and return what it defines. No globals are kept from an earlier run."""
    module = types.ModuleType("allocsim_user_algorithm")
    module.__file__ = file.name
    sys.modules[module.__name__] = module
    folder = str(Path(file.name).parent.absolute())
    if folder not in sys.path:
        sys.path.append(folder)  # as for a script, it may import the files beside it
    try:
        exec(compile(file.data, file.name, "exec"), vars(module))
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == file.name]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        message = f"loading it raised {type(error).__name__}: {error}; mend it"
        raise file.error(message, line) from error
    if not hasattr(module, attribute):
        classes = [name for name, value in vars(module).items() if _is_algorithm(value)]
        hint = nearest(attribute, classes) if classes else "define a subclass of Algorithm"
        raise file.error(f"there is no {quote(attribute)} in this file; {hint}")
    return getattr(module, attribute)


def _is_algorithm(value: object) -> bool:
    return isinstance(value, type) and issubclass(value, Algorithm) and value is not Algorithm


def _checked(value: object, name: str, key: Key) -> type[Algorithm]:
    if not (isinstance(value, type) and issubclass(value, Algorithm)):
        raise SettingError(key, f"{name} must be a subclass of allocsim.agents.Algorithm")
    if inspect.isabstract(value):
        missing = " and ".join(sorted(value.__abstractmethods__))
        raise SettingError(key, f"{name} must define {missing}")
    return value

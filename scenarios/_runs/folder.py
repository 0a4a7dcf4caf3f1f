"""What a run folder holds, and where. docs/reference/run-folder.md describes its files."""

import hashlib
import itertools
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import astuple
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import tomli_w

from allocsim.network._graphs import Graph, Trace, Track
from allocsim.network._links import Delay
from allocsim.scenarios._common import InputError, Key, Problem
from allocsim.scenarios._loading import Scenario, put
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._readers import Benchmark, NamedGraph, Sheet, read_file
from allocsim.scenarios._runs.result import Result
from allocsim.scenarios._summary import Summary

Understood = dict[Key, tuple[Any, list[str]]]

SUMMARY = "summary.json"
SCENARIO = "scenario.toml"
HISTORY = "history.npz"
PERIODS = "periods.jsonl"
UNDERSTOOD = "understood.npz"
_INNERMOST_LIST = re.compile(r"\[\n((?: ++[^\[\]{\n].*,\n)++) *\]")
_DELAYS = {kind.__name__.lower(): kind for kind in Delay.__subclasses__()}
_CANNOT_MAKE = "{}: cannot make this folder: {}; choose another"
_DIGEST_LENGTH = 32


def safe_name(name: str) -> str:
    """Keep letters and digits, so that no name can point elsewhere or upset a file system."""
    return re.sub(r"[^A-Za-z0-9]+", "-", name)[:40].strip("-")


def log_path(folder: Path, index: int | None, name: str) -> Path:
    """Return the log file of the agent at `index`, or of the coordinator for None."""
    # The number keeps apart names that differ only in case, or in signs that were left out.
    stem = "coordinator" if index is None else f"agent-{index + 1:04}-{safe_name(name)}".rstrip("-")
    return folder / "logs" / f"{stem}.jsonl"


def fingerprint(path: Path) -> str | None:
    """Return a hash of a file, or None if it cannot be read."""
    try:
        # git and editors change line ends without changing the run.
        return _digest(read_file(path).data.replace(b"\r\n", b"\n"))
    except InputError:
        return None


def history_digest(result: Result) -> str:
    arrays = result.history_periods, result.history, np.nan_to_num(result.rewards, nan=np.inf)
    return _digest(b"".join(each.astype("<f8").tobytes() for each in arrays))


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:_DIGEST_LENGTH]


def check_unused(path: Path | None) -> None:
    if path and path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path}: this output folder is in use; choose another, or remove it")


def claim_folder(path: Path) -> Path:
    """Make sure that `path` is an empty folder."""
    try:
        check_unused(path)
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(_CANNOT_MAKE.format(path, error.strerror)) from None
    return path


def output_folder(out: Path | None, name: str) -> Path:
    """Claim `out`, or else the first of runs/name-1, runs/name-2, … that is free."""
    if out is not None:
        return claim_folder(out)
    for number in itertools.count(1):
        path = Path("runs", f"{safe_name(name) or 'run'}-{number}")
        try:
            path.mkdir(parents=True)  # making it is what claims it
            break
        except OSError as error:
            if not (isinstance(error, FileExistsError) and path.parent.is_dir()):
                problem = _CANNOT_MAKE.format(path, error.strerror)
                raise InputError(f"{problem} with --out") from None
    return path


def resolved_settings(plan: Plan) -> dict[str, Any]:
    """Return the settings with defaults written out, so that no later release changes them."""
    settings = plan.settings.model_dump(by_alias=True, exclude_none=True)
    settings["algorithm"]["window"] = plan.timing.window
    if plan.timing.has_resets:
        settings.pop("duration", None)
        settings["periods"] = plan.timing.periods
        settings["algorithm"]["period"] = plan.timing.period
    else:
        del settings["periods"]
    defaults = plan.kind.saved_defaults(plan.settings, plan.problem, plan.estimate)
    for key, default in defaults.items():
        put(settings, key, default)
    for profile in dict.fromkeys(role.profile for role in plan.roles):
        for name, default in profile.defaults().items():
            settings["algorithm"].setdefault(name, default)
    settings["network"]["link"] = [
        link.model_dump(by_alias=True, exclude_unset=True) for link in plan.settings.network.link
    ]
    settings["fault"] = [{"kind": fault["kind"], **fault} for fault in settings["fault"]]
    return settings


def write_scenario(scenario: Scenario, settings: dict[str, Any], path: Path) -> None:
    """Write `settings`, with copies of the scenario's input files in a folder beside them."""
    for key, file in scenario.files.items():
        endings = filter(None, map(safe_name, PurePath(file.name).suffixes[-2:]))  # such as .csv.gz
        copy = PurePath("inputs", ".".join([safe_name("-".join(map(str, key))), *endings]))
        (path.parent / copy).parent.mkdir(exist_ok=True)
        (path.parent / copy).write_bytes(file.data)
        put(settings, key, copy.as_posix())
    # tomli-w gives each number of a row a line of its own.
    text = _INNERMOST_LIST.sub(_on_one_line, tomli_w.dumps(_without_empty(settings)))
    path.write_text(text, encoding="utf-8")


def _on_one_line(match: re.Match[str]) -> str:
    return "[" + ", ".join(re.findall(r" +(.*),\n", match[1])) + "]"


def _without_empty(table: dict[str, Any]) -> dict[str, Any]:
    """Drop the lists and tables that may be left out when empty, except among a user's own keys."""
    kept = {}
    for key, value in table.items():
        if value or key not in ("link", "agent", "agents", "fault", "options"):
            is_section = isinstance(value, dict) and key not in ("options", "agents", "capacity")
            kept[key] = _without_empty(value) if is_section else value
    return kept


def format_summary(summary: Summary) -> str:
    return json.dumps(summary, indent=2, allow_nan=False) + "\n"


def save_understood(understood: Understood, path: Path) -> None:
    """Save what was understood from the input, so that no later reader changes a replay.

    The file is a numpy archive. Its `index` is JSON: a [key, kind, fields] for each input.
    """
    arrays: dict[str, Any] = {}

    def stored(array: Any) -> str | None:
        if array is None:
            return None
        name = f"array-{len(arrays)}"
        arrays[name] = array
        return name

    index = [[key, *_kind_and_fields(value, stored)] for key, (value, _) in understood.items()]
    np.savez_compressed(path, index=np.frombuffer(json.dumps(index).encode(), np.uint8), **arrays)


def load_understood(path: Path) -> Understood:
    with np.load(path, allow_pickle=False) as arrays:
        index = json.loads(arrays["index"].tobytes())
        return {tuple(key): (_from_fields(kind, fields, arrays), []) for key, kind, fields in index}


def _kind_and_fields(value: Any, stored: Callable[[Any], str | None]) -> tuple[str, list[Any]]:
    """Return a value's kind and its fields for JSON. `stored` keeps an array, and names it."""
    match value:
        case Problem():
            tables = stored(value.values), stored(value.sample_errors)
            return "table", [value.agents, value.tasks, value.are_costs, *tables]
        case Sheet():
            return "sheet", list(astuple(value))
        case Benchmark():
            return "benchmark", list(astuple(value))
        case Graph():
            return "generated", [value.size, value.edges]
        case NamedGraph():
            delays = {edge: _delay_fields(delay) for edge, delay in value.delays.items()}
            by_edge = [list(each.items()) for each in (delays, value.losses, value.kilometres)]
            trace = [value.trace.changes, value.trace.repeats_after] if value.trace else None
            track = stored(value.track.samples) if value.track else None
            names = [value.ids, value.has_names]
            return "graph", [value.nodes, value.edges, *names, *by_edge, trace, track]
    delay, loss = value
    return "samples", [_delay_fields(delay), loss]


def _from_fields(kind: str, fields: list[Any], arrays: Mapping[str, Any]) -> object:
    if kind == "table":
        agents, tasks, are_costs, values, errors = fields
        errors = arrays[errors] if errors else None
        return Problem(tuple(agents), tuple(tasks), arrays[values], are_costs, sample_errors=errors)
    if kind == "sheet":
        return Sheet(*fields)
    if kind == "benchmark":
        return Benchmark(Sheet(*fields[0]), fields[1], Sheet(*fields[2]), fields[3])
    if kind == "generated":
        return Graph(fields[0], tuple(map(tuple, fields[1])))
    if kind == "samples":
        return _delay(*fields[0]), fields[1]
    nodes, edges, ids, has_names, delays, losses, kilometres, trace, track = fields
    if trace:
        changes = tuple((time, tuple(edge), is_up) for time, edge, is_up in trace[0])
        trace = Trace(len(nodes), changes, trace[1])
    return NamedGraph(
        tuple(nodes),
        tuple(map(tuple, edges)),
        ids=tuple(ids),
        has_names=has_names,
        delays={tuple(edge): _delay(*delay) for edge, delay in delays},
        losses={tuple(edge): loss for edge, loss in losses},
        kilometres={tuple(edge): length for edge, length in kilometres},
        trace=trace,
        track=Track(arrays[track]) if track else None,
    )


def _delay_fields(delay: Any) -> list[Any]:
    return [type(delay).__name__.lower(), *astuple(delay)]


def _delay(kind: str, *fields: Any) -> Delay:
    return _DELAYS[kind](*(tuple(f) if isinstance(f, list) else f for f in fields))

"""Writes a run folder. docs/reference/run-folder.md describes its files."""

import hashlib
import itertools
import json
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePath
from typing import Any, Literal

import numpy as np
import tomli_w

from allocsim.network._base import Log, SinkError, to_json
from allocsim.scenarios._common import InputError
from allocsim.scenarios._judging import Record
from allocsim.scenarios._loading import Scenario, put
from allocsim.scenarios._planning import Plan
from allocsim.scenarios._readers import read_file
from allocsim.scenarios._runs.log_files import LineFile, LogFile
from allocsim.scenarios._runs.result import Result
from allocsim.scenarios._runs.understood import save_understood
from allocsim.scenarios._summary import Summary, opening_summary, versions

LogLevel = Literal["off", "info", "debug"]

SUMMARY = "summary.json"
SCENARIO = "scenario.toml"
HISTORY = "history.npz"
PERIODS = "periods.jsonl"
UNDERSTOOD = "understood.npz"
_INNERMOST_LIST = re.compile(r"\[\n((?: ++[^\[\]{\n].*,\n)++) *\]")
_FLUSH_SECONDS = 0.5
_LEAST_BUFFER, _LARGEST_BUFFER, _ALL_BUFFERS = 512, 16_384, 4 * 2**20  # in bytes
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


def check_unused(path: Path) -> None:
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path}: this output folder is in use; choose another, or remove it")


def claim_folder(path: Path) -> Path:
    """Make sure that `path` is an empty folder."""
    try:
        check_unused(path)
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot make this folder: {error.strerror}; choose another"
        ) from None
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
                raise InputError(
                    f"{path}: cannot make this folder: {error.strerror}; choose another with --out"
                ) from None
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
        endings = filter(None, map(safe_name, PurePath(file.name).suffixes[-2:]))
        copy = PurePath("inputs", ".".join([safe_name("-".join(map(str, key))), *endings]))
        (path.parent / copy).parent.mkdir(exist_ok=True)
        (path.parent / copy).write_bytes(file.data)
        put(settings, key, copy.as_posix())
    text = tomli_w.dumps(_without_empty(settings))
    # tomli-w gives each number of a row a line of its own.
    text = _INNERMOST_LIST.sub(_on_one_line, text)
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


class RunFolder:
    """A folder being written. Its summary says "unfinished" until `finish` replaces it."""

    def __init__(self, path: Path, plan: Plan, level: LogLevel) -> None:
        self.path = path
        self._level = level
        self._about: Summary = {"log_level": level, "versions": versions(), "files": {}}
        share = _ALL_BUFFERS // len(plan.problem.agents)
        self._buffer_size = min(_LARGEST_BUFFER, max(_LEAST_BUFFER, share))
        try:
            with (path / SUMMARY).open("x", encoding="utf-8") as file:
                file.write(format_summary(opening_summary(plan) | self._about))
        except FileExistsError:
            raise InputError(
                f"{path}: another run has just taken this folder; choose another"
            ) from None
        write_scenario(plan.scenario, resolved_settings(plan), path / SCENARIO)
        if plan.scenario.understood:
            save_understood(plan.scenario.understood, path / UNDERSTOOD)
        for copy in (path / SCENARIO, *sorted(path.glob("inputs/*")), *path.glob(UNDERSTOOD)):
            self._about["files"][copy.relative_to(path).as_posix()] = fingerprint(copy)
        self._replace_summary(opening_summary(plan) | self._about)
        (path / "logs").mkdir()
        self._periods = LineFile(path / PERIODS, _LARGEST_BUFFER)
        self._files = [self._periods]
        self._failures: list[SinkError] = []

    def log_for(self, index: int | None, name: str) -> Log:
        if self._level == "off":
            return Log(name)
        file = LogFile(log_path(self.path, index, name), self._buffer_size)
        self._files.append(file)
        return Log(name, file.write, verbose=self._level == "debug")

    def add_period(self, record: Record) -> None:
        self._periods.append(to_json(record))
        if self._failures:
            raise self._failures[0]

    @contextmanager
    def flushing(self) -> Iterator[None]:
        """Flush the files from a thread and on leaving, so that even a killed run loses little."""
        is_over = threading.Event()

        def keep_flushing() -> None:
            while not is_over.wait(_FLUSH_SECONDS):
                self._flush()

        thread = threading.Thread(target=keep_flushing, daemon=True)
        thread.start()
        try:
            yield
        finally:
            is_over.set()
            thread.join()
            self._flush()
        if self._failures:
            raise self._failures[0]

    def _flush(self) -> None:
        for file in self._files:
            try:
                file.flush()
            except SinkError as failure:
                self._failures.append(failure)

    def finish(self, result: Result) -> None:
        result.summary.update(self._about, history_digest=history_digest(result))
        np.savez_compressed(
            self.path / HISTORY,
            periods=result.history_periods,
            weights=result.history,
            rewards=result.rewards,
        )
        self._replace_summary(result.summary)

    def _replace_summary(self, summary: Summary) -> None:
        draft = self.path / f"{SUMMARY}.part"
        try:
            draft.write_text(format_summary(summary), encoding="utf-8")
            draft.replace(self.path / SUMMARY)
        finally:
            draft.unlink(missing_ok=True)


def format_summary(summary: Summary) -> str:
    return json.dumps(summary, indent=2, allow_nan=False) + "\n"

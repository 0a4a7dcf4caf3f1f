"""Opens a run folder."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from allocsim.scenarios._errors import InputError
from allocsim.scenarios._folder import SUMMARY
from allocsim.scenarios._schema import FORMAT


@dataclass(frozen=True)
class SavedRun:
    path: Path
    summary: dict[str, Any]

    @classmethod
    def open(cls, path: Path) -> "SavedRun":
        path = path.parent if path.name == SUMMARY else path
        try:
            summary = json.loads((path / SUMMARY).read_bytes())
            version = summary["format"]
            if version > FORMAT:
                raise InputError(
                    f"{path}: this run folder has format {version}, and allocsim reads up to "
                    f"{FORMAT}; upgrade it"
                )
            if {"agent_names", "task_names", "finished", "log_level"} - summary.keys():
                raise KeyError
        except OSError as error:
            raise InputError(
                f"{path}: not a run folder ({SUMMARY}: {error.strerror}); "
                "give the folder that `allocsim run` named"
            ) from None
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, RecursionError):
            raise InputError(
                f"{path / SUMMARY}: this is not a whole summary of a run; "
                f"run {path / 'scenario.toml'} again"
            ) from None
        return cls(path, summary)

    @property
    def agents(self) -> Sequence[str]:
        return list(self.summary["agent_names"])

    @property
    def tasks(self) -> Sequence[str]:
        return list(self.summary["task_names"])

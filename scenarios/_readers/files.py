"""An input file's bytes, read once: what is parsed is exactly what the run folder copies."""

from dataclasses import dataclass, field
from pathlib import Path

from allocsim.scenarios import _limits as limits
from allocsim.scenarios._errors import InputError


@dataclass(frozen=True)
class InputFile:
    name: str
    data: bytes = field(repr=False)

    def error(self, problem: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}{'' if line is None else f', line {line}'}: {problem}")


def read_file(path: Path) -> InputFile:
    try:
        with path.open("rb") as file:
            data = (
                b"" if path.stat().st_size > limits.FILE_BYTES else file.read(limits.FILE_BYTES + 1)
            )
            if max(len(data), path.stat().st_size) > limits.FILE_BYTES:
                raise InputError(f"{path} is over the limit of {limits.FILE_BYTES >> 20} MiB")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    return InputFile(str(path), data)

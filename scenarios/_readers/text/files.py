"""An input file's bytes, read once: what is parsed is exactly what the run folder copies."""

import gzip
import io
import zlib
from dataclasses import dataclass, field
from pathlib import Path, PurePath

from allocsim.scenarios._common import FILE_BYTES, InputError

TOO_LARGE = f"over the limit of {FILE_BYTES >> 20} MiB; use a smaller file"


@dataclass(frozen=True)
class InputFile:
    name: str
    data: bytes = field(repr=False)

    @property
    def suffix(self) -> str:
        return PurePath(self.name.lower().removesuffix(".gz")).suffix

    def error(self, problem: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}{f', line {line}' if line else ''}: {problem}")

    def unpacked(self) -> bytes:
        if not self.data.startswith(b"\x1f\x8b"):
            return self.data
        try:
            with gzip.open(io.BytesIO(self.data)) as file:
                size = file.seek(FILE_BYTES + 1)  # seeking counts without keeping
                if size > FILE_BYTES:
                    raise self.error(f"unpacked, this is {TOO_LARGE}")
                file.seek(0)
                return file.read(size)
        except (OSError, EOFError, zlib.error) as error:
            raise self.error(f"this gzip file is damaged ({error}); pack it again") from None


def read_file(path: Path) -> InputFile:
    try:
        with path.open("rb") as file:
            # A pipe or a device has no size to ask for, so it is read only up to the limit.
            data = None if path.stat().st_size > FILE_BYTES else file.read(FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"cannot read {path}: {reason}; check the path") from None
    if data is None or len(data) > FILE_BYTES:
        raise InputError(f"{path} is {TOO_LARGE}")
    return InputFile(str(path), data)

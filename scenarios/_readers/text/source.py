"""A file being read: its bytes, the user's options for it, and what the user must hear of it."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, wraps
from typing import TypeVar

from allocsim.scenarios._common import InputError
from allocsim.scenarios._readers.text.encodings import UndecodableError, decode, known_encoding
from allocsim.scenarios._readers.text.files import InputFile
from allocsim.scenarios._readers.text.ledger import Ledger
from allocsim.scenarios._settings import FileOptions

_Options = TypeVar("_Options")
_Result = TypeVar("_Result")
_FENCE = re.compile(r"(?m)^```[\w-]* *$")


@dataclass
class Source:
    file: InputFile
    options: FileOptions = field(default_factory=FileOptions)
    section: str | None = None  # where its options are set; None for a file that takes none
    notes: list[str] = field(default_factory=list)
    ledger: Ledger = field(default_factory=Ledger)

    @cached_property
    def data(self) -> bytes:
        return self.file.unpacked()

    @cached_property
    def text(self) -> str:
        """With \\n for line ends, and without the fence of a code block that it was copied from."""
        other = self.remedy('encoding = "…"', otherwise="save it as UTF-8")
        try:
            text, guess = decode(self.data, self.options.encoding)
        except UndecodableError as error:
            raise self.error(f"{error.problem}; {other}", error.line) from None
        if guess:
            self.note(f"not UTF-8, so it was read as {guess}. If names look wrong, {other}.")
        if not text.strip():
            raise self.error("this file is empty; check that it was saved")
        text = text.replace("\r\n", "\n").replace("\r", "\n")
        return _FENCE.sub("", text) if "```" in text else text

    @cached_property
    def start(self) -> str:
        """Enough text to tell the format by, without decoding a file that may be past a limit."""
        return _FENCE.sub("", self.lines().read(100_000).lstrip("\ufeff"))

    def lines(self) -> io.TextIOWrapper:
        """Roughly decoded, a piece at a time: good for counting, but not for names."""
        encoding = known_encoding(self.data, self.options.encoding) or "utf-8"
        return io.TextIOWrapper(io.BytesIO(self.data), encoding, errors="backslashreplace")

    def remedy(self, *settings: str, otherwise: str = "make the file plainer") -> str:
        """Such as: set rewards.header = true or rewards.header = false."""
        if self.section is None:
            return otherwise
        return "set " + " or ".join(f"{self.section}.{setting}" for setting in settings)

    def note(self, text: str) -> None:
        if (note := f"{self.file.name}: {text}") not in self.notes:
            self.notes.append(note)

    def error(self, problem: str, line: int | None = None) -> InputError:
        return self.file.error(problem, line)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Report a ValueError as this file's."""
        try:
            yield
        except InputError:
            raise
        except ValueError as error:
            raise self.error(str(error)) from None


def accounted(
    read: Callable[[Source, _Options], _Result],
) -> Callable[[Source, _Options], _Result]:
    """Every file is read through this, which warns of the parts that the reader did not use."""

    @wraps(read)
    def read_and_account(source: Source, options: _Options) -> _Result:
        source.ledger = Ledger()
        result = read(source, options)
        if not source.ledger.unused:
            raise AssertionError(f"the reader of {source.file.name} kept no account of its parts")
        if warning := source.ledger.warning():
            source.note(warning)
        return result

    return read_and_account

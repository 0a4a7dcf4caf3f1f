"""A file being read: its bytes, the user's options for it, and what the user must hear of it."""

import io
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, wraps
from typing import TypeVar

from allocsim.scenarios._common import (
    ROWS,
    InputError,
    check_count,
    check_size,
    first_repeat,
    quote,
)
from allocsim.scenarios._readers.text.files import InputFile, decode, known_encoding
from allocsim.scenarios._readers.text.formats import ARCHIVES, WORKBOOKS, binary_format, text_format
from allocsim.scenarios._readers.text.ledger import Ledger
from allocsim.scenarios._settings import FileOptions

_Options = TypeVar("_Options")
_Result = TypeVar("_Result")
_FENCE = re.compile(r"(?m)^```[\w-]* *$")
_CONTROL_CHARACTER = re.compile("[\x00-\x08\x0e-\x19]")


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
        """Decode the file, with \\n for line ends and without the fence of a code block."""
        encoding = known_encoding(self.data, self.options.encoding)
        remedy = self.remedy('encoding = "…"', otherwise="save it as UTF-8")
        try:
            text, guess = decode(self.data, encoding)
        except UnicodeDecodeError as error:
            problem = f"the byte {self.data[error.start]:#04x} is not {encoding or 'UTF-8'} text"
            line = self.data.count(b"\n", 0, error.start) + 1
            raise self.error(f"{problem}; {remedy}", line) from None
        if len(_CONTROL_CHARACTER.findall(text[:2000])) > 20:
            raise self.error(f"this is not a text file of any known kind; {remedy}")
        if guess:
            self.note(f"not UTF-8, so it was read as {guess}. If names look wrong, {remedy}.")
        text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
        if not text.strip():
            raise self.error("this file is empty; check that it was saved")
        return _FENCE.sub("", text) if "```" in text else text

    @cached_property
    def start(self) -> str:
        """Decode just enough to tell the format by, since the file may be past a limit."""
        return _FENCE.sub("", self.rough_lines().read(100_000).lstrip("\ufeff"))

    @cached_property
    def format(self) -> str:
        return binary_format(self.data) or text_format(self.start, self.file.suffix)

    def numbered_lines(self) -> Iterator[tuple[int, str]]:
        return enumerate(self.text.split("\n"), 1)

    def rough_lines(self) -> io.TextIOWrapper:
        """Decode the lines lazily and leniently, which is good for counting but not for names."""
        encoding = known_encoding(self.data, self.options.encoding) or "utf-8"
        return io.TextIOWrapper(io.BytesIO(self.data), encoding, errors="backslashreplace")

    def remedy(self, *settings: str, otherwise: str = "make the file plainer") -> str:
        """Word advice such as "set rewards.header = true or rewards.header = false"."""
        if self.section is None:
            return otherwise
        return "set " + " or ".join(f"{self.section}.{setting}" for setting in settings)

    def note(self, text: str) -> None:
        """Warn the user about this file, once."""
        note = f"{self.file.name}: {text}"
        if note not in self.notes:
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

    def check_format(self, what: str, supported: Sequence[str]) -> None:
        """Refuse a format from which `what` cannot be read."""
        if self.format not in supported:
            remedy = "save it as CSV or GraphML" if "GraphML" in supported else "save it as CSV"
            remedy = "unpack it first" if self.format in ARCHIVES else remedy
            raise self.error(f"the {self.format} format is not supported for {what}; {remedy}")

    def check_lines(self) -> int:
        """Count the lines without decoding them, and refuse too many. Only plain text has any."""
        if self.format in ("JSON", *WORKBOOKS):
            return 0
        lines = max(self.data.count(b"\n"), self.data.count(b"\r"))
        self.check_count(lines, ROWS, "lines")
        return lines

    def check_count(self, count: int, limit: int, what: str) -> None:
        with self.blamed():
            check_count(count, limit, what)

    def check_size(self, agents: int, tasks: int = 1) -> None:
        with self.blamed():
            check_size(agents, tasks)

    def check_distinct(self, noun: str, names: Sequence[str], lines: Sequence[int] = ()) -> None:
        """Refuse a name that stands twice. `lines` has the line of each name, if it is known."""
        repeat = first_repeat(names)
        if repeat:
            line = lines[repeat[1]] if lines else None
            raise self.error(f"the {noun} {quote(names[repeat[0]])} is repeated; rename one", line)


def accounted(read: Callable[[Source, _Options], _Result]) -> Callable[[Source, _Options], _Result]:
    """Wrap a reader, so that the user is warned of the parts of the file that it did not use."""

    @wraps(read)
    def read_and_account(source: Source, options: _Options) -> _Result:
        source.ledger = Ledger()
        result = read(source, options)
        if not source.ledger.unused:
            raise AssertionError(f"the reader of {source.file.name} kept no account of its parts")
        warning = source.ledger.warning()
        if warning:
            source.note(warning)
        return result

    return read_and_account

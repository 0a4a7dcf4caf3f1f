"""A file being read: its bytes, the user's options for it, and what the user must hear of it."""

import io
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, wraps
from typing import TypeVar

from allocsim.scenarios._common import InputError, first_repeat, in_a_sentence, limits, quote
from allocsim.scenarios._readers.text.files import InputFile, decode, known_encoding
from allocsim.scenarios._readers.text.formats import ARCHIVES, WORKBOOKS, binary_format, text_format
from allocsim.scenarios._settings import FileOptions

Part = int | str  # a place, such as a line's number, or a name
_NAMED_AT_LENGTH = ("column", "edge attribute", "node attribute", "sheet")
_Options = TypeVar("_Options")
_Result = TypeVar("_Result")
_FENCE = re.compile(r"(?m)^```[\w-]* *$")
_CONTROL_CHARACTER = re.compile("[\x00-\x08\x0e-\x19]")


@dataclass
class Ledger:
    """The account of a file's parts: each is either used, or named in a warning.

    Whatever splits a file enters its parts, and a reader settles those that it uses. A reader
    that forgets a part therefore causes a warning, never silence.
    """

    unused: dict[str, dict[Part, str | None]] = field(default_factory=dict)  # by kind, with titles
    hints: dict[str, str] = field(default_factory=dict)

    def enter(self, kind: str, parts: Iterable[Part] = (), hint: str = "") -> None:
        """Record parts as unused. The warning ends with `hint` if any of this kind stay so."""
        self.unused.setdefault(kind, {}).update(dict.fromkeys(parts))
        if hint:
            self.hints[kind] = hint

    def settle(self, kind: str, parts: Iterable[Part]) -> None:
        """Strike off parts that are used, skipped at the user's wish, or warned of elsewhere."""
        unused = self.unused.setdefault(kind, {})
        for part in parts:
            unused.pop(part, None)

    def add_titles(self, kind: str, titles: Iterable[tuple[Part, str]]) -> None:
        unused = self.unused.get(kind, {})
        unused.update({part: title for part, title in titles if part in unused})

    def warning(self) -> str | None:
        """Return one line that names all the unused parts, if there are any."""
        groups = {}
        for kind, parts in self.unused.items():
            if parts:
                names = [title or part for part, title in parts.items()]
                groups[kind] = some_of(kind, names, most=40 if kind in _NAMED_AT_LENGTH else 8)
        hints = dict.fromkeys(self.hints[kind] for kind in groups if kind in self.hints)
        return " ".join([f"not used: {'; '.join(groups.values())}.", *hints]) if groups else None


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
        if len(_CONTROL_CHARACTER.findall(text[:2000])) > 20:  # over 1% of its start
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
        self.check_count(lines, limits.ROWS, "lines")
        return lines

    def check_count(self, count: int, limit: int, what: str) -> None:
        with self.blamed():
            limits.check_count(count, limit, what)

    def check_size(self, agents: int, tasks: int = 1) -> None:
        with self.blamed():
            limits.check_size(agents, tasks)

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


def some_of(noun: str, parts: Collection[Part], most: int = 8) -> str:
    """Word a list such as `lines 3 and 5`, or `columns "a", "b" and 30 more`."""
    shown = [quote(part) if isinstance(part, str) else str(part) for part in list(parts)[:most]]
    if len(parts) > most:
        shown[-1] = f"{len(parts) - most + 1:,} more"
    return f"{noun}{'s' if len(parts) > 1 else ''} {in_a_sentence(shown)}"

"""A file being read: its bytes, the user's options for it, and what the user must hear of it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

from allocsim.scenarios._common import InputError
from allocsim.scenarios._readers.text.encodings import UndecodableError, decode
from allocsim.scenarios._readers.text.files import InputFile
from allocsim.scenarios._settings import FileOptions


@dataclass
class Source:
    file: InputFile
    options: FileOptions = field(default_factory=FileOptions)
    section: str | None = None  # where its options are set; None for a file that takes none
    notes: list[str] = field(default_factory=list)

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
        return re.sub(r"(?m)^```[\w-]* *$", "", text) if "```" in text else text

    def remedy(self, *settings: str, otherwise: str = "make the file plainer") -> str:
        """Such as: set rewards.header = true or rewards.header = false."""
        if self.section is None:
            return otherwise
        return "set " + " or ".join(f"{self.section}.{setting}" for setting in settings)

    def note(self, text: str) -> None:
        self.notes.append(f"{self.file.name}: {text}")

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

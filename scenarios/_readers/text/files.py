"""An input file's bytes, and their encoding.

The bytes are read once, so what is parsed is exactly what the run folder copies.
"""

import codecs
import gzip
import io
import re
import zlib
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePath

from allocsim.scenarios._common import InputError, limits

TOO_LARGE = f"over the limit of {limits.FILE_BYTES >> 20} MiB; use a smaller file"
# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp949", "gbk", "big5"]
_SAMPLE_BYTES = 1_000_000


@dataclass(frozen=True)
class InputFile:
    name: str
    data: bytes = field(repr=False)

    @property
    def suffix(self) -> str:
        return PurePath(self.name.lower().removesuffix(".gz")).suffix

    def where(self, line: int | None) -> str:
        return f"{self.name}, line {line}" if line else self.name

    def error(self, problem: str, line: int | None = None) -> InputError:
        return InputError(f"{self.where(line)}: {problem}")

    def unpacked(self) -> bytes:
        """Return the bytes, decompressed if this is a gzip file."""
        if not self.data.startswith(b"\x1f\x8b"):  # gzip's mark
            return self.data
        try:
            with gzip.open(io.BytesIO(self.data)) as file:
                size = file.seek(limits.FILE_BYTES + 1)  # seeking counts without keeping
                if size > limits.FILE_BYTES:
                    raise self.error(f"unpacked, this is {TOO_LARGE}")
                file.seek(0)
                return file.read(size)
        except (OSError, EOFError, zlib.error) as error:
            raise self.error(f"this gzip file is damaged ({error}); pack it again") from None


def read_file(path: Path) -> InputFile:
    try:
        with path.open("rb") as file:
            # A pipe or a device has no size to ask for, so it is read only up to the limit.
            is_too_large = path.stat().st_size > limits.FILE_BYTES
            data = None if is_too_large else file.read(limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"cannot read {path}: {reason}; check the path") from None
    if data is None or len(data) > limits.FILE_BYTES:
        raise InputError(f"{path} is {TOO_LARGE}")
    return InputFile(str(path), data)


def known_encoding(data: bytes, stated: str | None) -> str | None:
    """Return the encoding that a byte-order mark, the user or UTF-16's zero bytes tell."""
    marked = next((name for name, marks in _MARKS.items() if data.startswith(marks)), None)
    if marked or stated:
        return marked or stated
    start = data[:200]
    for offset, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > len(start) / 4 > start[1 - offset :: 2].count(0):
            return name
    return None


def decode(data: bytes, encoding: str | None) -> tuple[str, str | None]:
    """Return the text, and the code page if one had to be guessed."""
    try:
        return data.decode(encoding or "utf-8"), None
    except UnicodeDecodeError as error:
        if encoding is None:
            for guess in _likely_code_pages(data, error.start):
                with suppress(UnicodeDecodeError):
                    return data.decode(guess), guess
        raise


def _likely_code_pages(data: bytes, first_bad_byte: int) -> list[str]:
    """Return the encodings to try on bytes that are not UTF-8, the likeliest first."""
    as_utf8 = data[:_SAMPLE_BYTES].decode(errors="replace")
    if len(re.findall("[^\0-\x7f\ufffd]", as_utf8)) > 2 * as_utf8.count("\ufffd"):
        return []  # UTF-8 with a stray byte, which any code page would turn to nonsense
    # Western text has accents here and there, where other scripts have long runs of high bytes.
    sample = data[first_bad_byte : first_bad_byte + _SAMPLE_BYTES]
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if sum(map(len, runs)) < 1.5 * len(runs):
        return ["cp1252", "cp1250"]
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff]*", sample)[:2000])
    return [*(match.encoding for match in from_bytes(words, cp_isolation=_CODE_PAGES)), "cp1252"]

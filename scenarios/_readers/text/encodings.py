"""From bytes to text: the one place that deals with encodings."""

import codecs
import re

# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp949", "gbk", "big5"]
_SAMPLE = 1_000_000


class UndecodableError(Exception):
    def __init__(self, problem: str, line: int | None = None) -> None:
        self.problem, self.line = problem, line


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, and the code page if one had to be guessed."""
    known = known_encoding(data, encoding)
    try:
        text, guess = data.decode(known or "utf-8"), None
    except UnicodeDecodeError as error:
        guess = None if known else _guess_code_page(data[error.start :][:_SAMPLE], data)
        if guess is None:
            raise UndecodableError(
                f"the byte {data[error.start]:#04x} is not {known or 'UTF-8'} text",
                data.count(b"\n", 0, error.start) + 1,
            ) from None
        text = data.decode(guess)
    if len(re.findall("[\x00-\x08\x0e-\x19]", text[:2000])) > 20:
        raise UndecodableError("this is not a text file of any known kind")
    return text.lstrip("\ufeff").rstrip("\x1a"), guess


def known_encoding(data: bytes, stated: str | None) -> str | None:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    return marked or stated or _unmarked_utf16(data[:200])


def _unmarked_utf16(start: bytes) -> str | None:
    for offset, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > len(start) / 4 > start[1 - offset :: 2].count(0):
            return name
    return None


def _guess_code_page(sample: bytes, data: bytes) -> str | None:
    as_utf8 = data[:_SAMPLE].decode(errors="replace")
    if len(re.findall("[^\0-\x7f\ufffd]", as_utf8)) > 2 * as_utf8.count("\ufffd"):
        return None  # UTF-8 with a stray byte, which any code page would turn to nonsense
    # Western text has accents here and there, where other scripts have long runs of high bytes.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    is_western = sum(map(len, runs)) < 1.5 * len(runs)
    candidates = ["cp1252", "cp1250"] if is_western else []
    if not is_western:
        from charset_normalizer import from_bytes

        words = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff]*", sample)[:2000])
        matches = from_bytes(words, cp_isolation=_CODE_PAGES)
        candidates = [*(match.encoding for match in matches), "cp1252"]
    for candidate in candidates:
        try:
            data.decode(candidate)
        except UnicodeDecodeError:
            continue
        return candidate
    return None

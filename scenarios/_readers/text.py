"""From bytes to text."""

import unicodedata

from allocsim.scenarios._readers.files import InputFile


def decode(file: InputFile) -> str:
    try:
        return file.data.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = file.data.count(b"\n", 0, error.start) + 1
        raise file.error("this is not UTF-8 text; save the file as UTF-8", line) from None


def clean_name(name: str) -> str:
    """One spelling for names that look the same, whichever system wrote them."""
    return unicodedata.normalize("NFC", name).strip()

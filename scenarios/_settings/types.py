"""The kinds of value that settings have. Text is checked here, and kept as it was written."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from allocsim.agents._protocol import Section, Text, is_number, readable_by
from allocsim.network._base import parse_duration, parse_rate
from allocsim.network._links import parse_delay
from allocsim.scenarios._common import clean_name


def _as_list(value: object) -> object:
    if value is False:  # as in name_column = false
        return []
    return value if isinstance(value, list) else [value]


def _as_whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _positive_duration(text: str) -> None:
    if not parse_duration(text):
        raise ValueError("must be longer than 0")


def _probability(value: object) -> float:
    if not (isinstance(value, int | float) and is_number(value) and 0 <= value <= 1):
        raise ValueError(f"{value!r} is not a probability; give a number from 0 to 1, such as 0.1")
    return float(value)


def _ticks_or_words(*words: str, least: int) -> PlainValidator:
    def check(value: object) -> object:
        value = _as_whole(value)
        if value not in words and not (type(value) is int and value >= least):
            choices = ", ".join(f'"{word}"' for word in words) + " or a whole number of ticks"
            raise ValueError(f"{value!r} must be {choices} from {least} up")
        return value

    return PlainValidator(check)


def _name_or_place(value: object) -> object:
    if not (isinstance(value, str) or (type(value) is int and value > 0)):
        raise ValueError(f"{value!r} must be a name in quotes, or a place counted from 1")
    return clean_name(value) if isinstance(value, str) else value


def _skipped_rows(value: object) -> object:
    if type(value) is int and value >= 0:
        return value
    rows = value if isinstance(value, list) else [value]
    return [_name_or_place(row) for row in rows]


def _capacity(value: object) -> object:
    counts = list(value.values()) if isinstance(value, dict) else value
    wholes = map(_as_whole, counts if isinstance(counts, list) else [counts])
    if not all(type(count) is int and count >= 0 for count in wholes):
        forms = "a whole number of tasks, or a list or table with one for each agent"
        raise ValueError(f"must be {forms}")
    return value


def _encoding(name: str) -> None:
    try:
        "a".encode(name)
    except (LookupError, UnicodeError):
        raise ValueError(f'unknown encoding "{name}"; name one such as "cp1252"') from None


Name = Annotated[Text, AfterValidator(clean_name)]
Names = Annotated[list[Name], BeforeValidator(_as_list)]
Whole = Annotated[int, BeforeValidator(_as_whole), Field(ge=0, lt=2**63)]
Count = Annotated[int, BeforeValidator(_as_whole), Field(ge=1, lt=2**63)]
Probability = Annotated[float, PlainValidator(_probability)]
Duration = Annotated[Text, readable_by(parse_duration)]
PositiveDuration = Annotated[Text, readable_by(_positive_duration)]
DelaySpec = Annotated[Text, readable_by(parse_delay)]
Rate = Annotated[Text, readable_by(parse_rate)]
Period = Annotated[int | Literal["auto", "none"], _ticks_or_words("auto", "none", least=1)]
Window = Annotated[int | Literal["auto"], _ticks_or_words("auto", least=0)]
Edges = list[Annotated[list[Name], Field(min_length=2, max_length=2)]]
Encoding = Annotated[str, readable_by(_encoding)]
Column = Annotated[int | str, PlainValidator(_name_or_place)]
Columns = Annotated[list[Column], BeforeValidator(_as_list)]
SkippedRows = Annotated[int | list[int | str], PlainValidator(_skipped_rows)]
Capacity = Annotated[Any, PlainValidator(_capacity)]


class FileOptions(Section):
    """How to read a file. What is left out is told from the file itself."""

    encoding: Encoding | None = None
    separator: Literal[",", ";", "\t", "|", " "] | None = None
    decimal: Literal[".", ","] | None = None
    sheet: Text | None = None
    header: bool | None = None
    skip_rows: SkippedRows | None = None
    skip_columns: Columns | None = None

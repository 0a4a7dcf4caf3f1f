"""The kinds of value in which an algorithm states its keys of the [algorithm] section."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator

# Steps and rewards both stay within this, so that their product cannot overflow.
LARGEST = 1e150


class OptionError(ValueError):
    """An algorithm refuses a scenario, because of this key of its [algorithm] section."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


class Section(BaseModel):
    """The base of each table of a scenario. It refuses unknown keys, and converts no value."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _as_text(value: object) -> object:
    return str(value) if is_number(value) else value


def readable_by(parse: Callable[[str], object]) -> AfterValidator:
    """Return a validator that keeps a text as it is, provided that `parse` does not raise."""

    def check(text: str) -> str:
        parse(text)
        return text

    return AfterValidator(check)


def _check_numbers(value: object) -> object:
    if not (is_number(value) or isinstance(value, list | str)):
        raise ValueError("must be a number, a list of rows, or the name of a file")
    return value


Text = Annotated[str, BeforeValidator(_as_text)]
Positive = Annotated[float, Field(gt=0, le=LARGEST)]
# Its cells are checked once the agents and tasks are known, so that an error can name them.
Numbers = Annotated[Any, PlainValidator(_check_numbers)]

"""The [mission] section. Rows that are written inline are checked as those of a file are."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from allocsim.agents._protocol import Positive, Section, Text
from allocsim.scenarios._settings.types import FileOptions, Whole


def _file_rows_or_count(value: object) -> object:
    is_rows = isinstance(value, list) and value and all(isinstance(row, dict) for row in value)
    if not (is_rows or isinstance(value, str) or (type(value) is int and value > 0)):
        raise ValueError("must be the name of a file, a list of tables, or a number from 1 up")
    return value


def _also_random_table(value: object) -> object:
    return value if isinstance(value, dict) else _file_rows_or_count(value)


Amount = Annotated[float, Field(ge=0, le=1e8)]
Span = Annotated[list[Amount], Field(min_length=2, max_length=2)]


class RandomTasks(Section):
    count: Whole = 20  # at the start
    later: Whole | None = None
    rate: Annotated[float, Field(ge=1e-6, le=1e6)] | None = None  # arrivals in a second
    value: Amount | Span = 1.0
    service: Amount | Span = 0.0
    window: Amount | Span | None = None  # seconds for which a task is open
    decay: Amount = 0.0


def _ascending(ends: list[float]) -> list[float]:
    if ends[0] > ends[1]:
        raise ValueError("must have the lower end first")
    return ends


_TWO = Field(min_length=2, max_length=2)
Extent = Annotated[
    list[Annotated[float, Field(ge=-1e12, le=1e12)]], _TWO, AfterValidator(_ascending)
]
Latitudes = Annotated[
    list[Annotated[float, Field(ge=-90, le=90)]], _TWO, AfterValidator(_ascending)
]
Longitudes = Annotated[list[Annotated[float, Field(ge=-180, le=360)]], _TWO]  # they may cross 180°


class Area(Section):
    """The box in which explorers search, in the coordinates of the two tables."""

    x: Extent | None = None
    y: Extent | None = None
    latitude: Latitudes | None = None
    longitude: Longitudes | None = None

    @model_validator(mode="after")
    def _has_one_pair(self) -> Self:
        given = set(self.model_dump(exclude_none=True))
        if given not in ({"x", "y"}, {"latitude", "longitude"}):
            example = "{ x = [0, 100], y = [0, 50] }"
            raise ValueError(f"needs x and y, or latitude and longitude, such as {example}")
        return self


class MissionSettings(FileOptions):
    file: Text | None = None
    agents: Annotated[Any, PlainValidator(_file_rows_or_count)] = None
    tasks: Annotated[Any, PlainValidator(_also_random_table)] = None
    execute: bool | None = None
    side: Annotated[Positive, Field(le=1e9)] = 100.0  # of the square in which random places lie
    # A robot has this speed, sensing and budget unless its own row says otherwise.
    speed: Annotated[float, Field(ge=1e-9, le=1e12)] = 1.0
    sensing: Annotated[float, Field(ge=0, le=1e15)] | None = None
    budget: Amount | None = None
    briefed: bool = True
    explore: bool = False
    area: Area | None = None
    decimals: Annotated[Whole, Field(le=9)] | None = None
    reference_iterations: Annotated[Whole, Field(le=10_000_000)] = 2000

"""The [network.radio] section. docs/reference/radio.md gives the source of each preset."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from allocsim.agents._protocol import Positive, Section
from allocsim.scenarios._settings.values import Count, Duration, PositiveDuration, Rate, Whole

PRESETS: dict[str, dict[str, Any]] = {
    "802.15.4": {
        "rate": "250kbit/s",
        "overhead": 17,
        "packet": 116,
        "slot": "320us",
        "backoff": [8, 32],
    },
    "802.11": {
        "rate": "1Mbit/s",
        "overhead": 88,
        "packet": 1472,
        "slot": "20us",
        "backoff": [32, 32],
    },
    "lora": {"rate": "5.469kbit/s", "overhead": 18, "packet": 255, "carrier_sense": False},
}

Decibels = Annotated[float, Field(ge=-500, le=500)]
Slots = Annotated[Count, Field(le=2**20)]


class PathLossSettings(Section):
    exponent: Annotated[float, Field(ge=1, le=10)] = 3.0
    at_1m: Decibels = 46.68
    power: Decibels = 16.0
    sensitivity: Decibels = -101.0
    shadowing: Annotated[float, Field(ge=0, le=30)] = 0.0
    fading: Literal["none", "rayleigh"] = "none"


class RadioSettings(Section):
    preset: Literal["802.15.4", "802.11", "lora"] | None = None
    rate: Rate
    overhead: Annotated[Whole, Field(le=2**20)] = 16
    packet: Count | None = None
    carrier_sense: bool = True
    slot: PositiveDuration | None = None
    backoff: list[Slots] = Field([32, 256], min_length=2, max_length=2)
    jitter: Duration | None = None
    queue: Annotated[Whole, Field(le=10_000)] | None = None
    replace: bool = False
    range: Positive | None = None
    path_loss: PathLossSettings | None = None

    @model_validator(mode="before")
    @classmethod
    def _with_preset(cls, given: Any) -> Any:
        name = str(given.get("preset")) if isinstance(given, dict) else ""  # 802.11 may be a number
        return PRESETS[name] | given | {"preset": name} if name in PRESETS else given

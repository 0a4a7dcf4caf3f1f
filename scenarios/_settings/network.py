"""The [network] section. docs/reference/radio.md gives the source of each radio preset."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from allocsim.agents._protocol import Positive, Section, Text
from allocsim.scenarios._settings import types
from allocsim.scenarios._settings.faults import Ends

_WPAN = {"rate": "250kbit/s", "overhead": 17, "packet": 116, "slot": "320us", "backoff": [8, 32]}
_WIFI = {"rate": "1Mbit/s", "overhead": 88, "packet": 1472, "slot": "20us", "backoff": [32, 32]}
_LORA = {"rate": "5.469kbit/s", "overhead": 18, "packet": 255, "carrier_sense": False}
PRESETS = {"802.15.4": _WPAN, "802.11": _WIFI, "lora": _LORA}

Decibels = Annotated[float, Field(ge=-500, le=500)]
Slots = Annotated[types.Count, Field(le=2**20)]
Unit = Literal["us", "ms", "s"]


class PathLossSettings(Section):
    exponent: Annotated[float, Field(ge=1, le=10)] = 3.0
    at_1m: Decibels = 46.68
    power: Decibels = 16.0
    sensitivity: Decibels = -101.0
    shadowing: Annotated[float, Field(ge=0, le=30)] = 0.0
    fading: Literal["none", "rayleigh"] = "none"


class RadioSettings(Section):
    preset: Literal["802.15.4", "802.11", "lora"] | None = None
    rate: types.Rate
    overhead: Annotated[types.Whole, Field(le=2**20)] = 16
    packet: types.Count | None = None
    carrier_sense: bool = True
    slot: types.PositiveDuration | None = None
    backoff: list[Slots] = Field([32, 256], min_length=2, max_length=2)
    jitter: types.Duration | None = None
    queue: Annotated[types.Whole, Field(le=10_000)] | None = None
    replace: bool = False
    range: Positive | None = None
    path_loss: PathLossSettings | None = None

    @model_validator(mode="before")
    @classmethod
    def _with_preset(cls, given: Any) -> Any:
        name = str(given.get("preset")) if isinstance(given, dict) else ""  # 802.11 may be a number
        return PRESETS[name] | given | {"preset": name} if name in PRESETS else given


class Measured(types.FileOptions):
    file: Text
    column: types.Column | None = None
    unit: Unit | None = None
    round_trip: bool | None = None


class Burst(Section):
    enter: types.Probability
    leave: types.Probability
    loss: types.Probability = 1.0


class LinkSettings(Section):
    delay: types.DelaySpec = "none"
    loss: types.Probability = 0.0
    measured: Measured | None = None
    burst: Burst | None = None
    duplicate: types.Probability = 0.0
    corrupt: types.Probability = 0.0
    reorder: types.Probability = 0.0
    reorder_delay: types.Duration = "30ms"
    fifo: bool = False
    bandwidth: types.Rate | None = None
    queue: Annotated[types.Whole, Field(le=10_000)] = 16


class OneLink(Ends, LinkSettings):
    """The settings of one link. The keys that it leaves out keep the network's values."""


class Motion(types.FileOptions):
    file: Text | None = None
    side: Positive | None = None
    speed: Positive | None = None
    range: Positive | None = None
    every: types.PositiveDuration = "100ms"


class Network(types.FileOptions, LinkSettings):
    graph: Text | None = None
    edges: types.Edges | None = None
    extra_edges: types.Edges | None = None
    sequence: Annotated[list[types.Edges], Field(min_length=1)] | None = None
    dwell: types.PositiveDuration | None = None
    motion: Motion | None = None
    radio: RadioSettings | None = None
    two_way: bool | None = None
    match: Literal["name", "position"] = "name"
    disconnected: Literal["refuse", "largest-part", "run"] = "refuse"
    format: Literal["edges", "adjacency", "latency"] | None = None
    unit: Unit | None = None
    round_trip: bool | None = None
    range: Positive | None = None
    delay_per_km: types.Duration | None = None
    repeat: bool | None = None
    link: list[OneLink] = Field(default_factory=list)

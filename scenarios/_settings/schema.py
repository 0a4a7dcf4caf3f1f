"""The scenario format. docs/reference/scenarios.md describes each key."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, create_model

from allocsim.agents._algorithms import BUILT_IN, DEFAULT_ALGORITHM
from allocsim.agents._protocol import Numbers, Positive, Section, Text
from allocsim.scenarios._settings.faults import Ends, FaultSettings
from allocsim.scenarios._settings.mission import MissionSettings
from allocsim.scenarios._settings.radio import RadioSettings
from allocsim.scenarios._settings.values import (
    Capacity,
    Column,
    Columns,
    Count,
    DelaySpec,
    Duration,
    Edges,
    FileOptions,
    Name,
    Names,
    Period,
    PositiveDuration,
    Probability,
    Rate,
    Whole,
    Window,
)

FORMAT = 1
Drift = Annotated[float, Field(ge=-0.1, le=0.1)]
Unit = Literal["us", "ms", "s"]


class RandomRewards(Section):
    agents: Count | None = None
    tasks: Count = 10


class Rewards(FileOptions):
    file: Text | None = None
    values: Numbers = None
    random: RandomRewards | None = None
    r: Numbers = None
    phi: Numbers = None
    agents: Names | None = None
    tasks: Names | None = None
    capacity: Capacity = None
    costs: bool | None = None
    estimate: Literal["exact", "damped-cosine", "noisy-mean", "recorded"] | None = None
    noise: Annotated[float, Field(ge=0, le=1000)] = 0.1
    ticks_per_sample: Count = 1
    format: Literal["table", "orlib-assignment", "orlib-sparse", "orlib-gap"] | None = None
    problem: Count = 1
    layout: Literal["agents-in-rows", "agents-in-columns", "long"] | None = None
    name_column: Columns | None = None
    task_column: Column | None = None
    value_column: Column | None = None
    missing: Names | None = None
    keep: Names | None = None


class Measured(FileOptions):
    file: Text
    column: Column | None = None
    unit: Unit | None = None
    round_trip: bool | None = None


class Burst(Section):
    enter: Probability
    leave: Probability
    loss: Probability = 1.0


class LinkSettings(Section):
    delay: DelaySpec = "none"
    loss: Probability = 0.0
    measured: Measured | None = None
    burst: Burst | None = None
    duplicate: Probability = 0.0
    corrupt: Probability = 0.0
    reorder: Probability = 0.0
    reorder_delay: Duration = "30ms"
    fifo: bool = False
    bandwidth: Rate | None = None
    queue: Annotated[Whole, Field(le=10_000)] = 16


class OneLink(Ends, LinkSettings):
    """The settings of one link. The keys that it leaves out keep the network's values."""


class Motion(FileOptions):
    file: Text | None = None
    side: Positive | None = None
    speed: Positive | None = None
    range: Positive | None = None
    every: PositiveDuration = "100ms"


class Network(FileOptions, LinkSettings):
    graph: Text | None = None
    edges: Edges | None = None
    extra_edges: Edges | None = None
    sequence: Annotated[list[Edges], Field(min_length=1)] | None = None
    dwell: PositiveDuration | None = None
    motion: Motion | None = None
    radio: RadioSettings | None = None
    two_way: bool | None = None
    match: Literal["name", "position"] = "name"
    disconnected: Literal["refuse", "largest-part", "run"] = "refuse"
    format: Literal["edges", "adjacency", "latency"] | None = None
    unit: Unit | None = None
    round_trip: bool | None = None
    range: Positive | None = None
    delay_per_km: Duration | None = None
    repeat: bool | None = None
    link: list[OneLink] = Field(default_factory=list)


class OneClock(Section):
    name: Name
    tick: PositiveDuration | None = None
    phase: Duration | None = None
    drift: Drift | None = None


class Clocks(Section):
    phase: DelaySpec = "none"
    drift: Annotated[Drift, Field(ge=0)] = 0.0
    agent: list[OneClock] = Field(default_factory=list)


class Coordinator(Section):
    delay: DelaySpec = "none"
    loss: Probability = 0.0


class AlgorithmSettings(Section):
    name: Text = DEFAULT_ALGORITHM
    agents: dict[Name, Text] = Field(default_factory=dict)  # those that run another algorithm
    period: Period = "auto"
    window: Window = "auto"
    stale: Literal["drop", "accept"] = "drop"
    send: Literal["always", "on-change"] = "always"
    heartbeat: Annotated[Count, Field(le=10_000)] = 5
    initial: Numbers = 0
    options: dict[str, Any] = Field(default_factory=dict)

    @property
    def ticks_between_repeats(self) -> int:
        return self.heartbeat if self.send == "on-change" else 1


ALGORITHMS_KEYS: dict[str, Any] = {
    key: (field.annotation, field)
    for profile in BUILT_IN.values()
    for key, field in profile.keys.model_fields.items()
}
if not TYPE_CHECKING:  # the section also has the keys that each built-in algorithm declares
    AlgorithmSettings = create_model(
        "AlgorithmSettings", __base__=AlgorithmSettings, **ALGORITHMS_KEYS
    )


class Settings(Section):
    format: Count = FORMAT
    seed: Whole = 0
    tick: PositiveDuration = "10ms"
    periods: Count = 20
    duration: PositiveDuration | None = None
    stop: Literal["optimal"] | None = None
    rewards: Rewards = Rewards()
    mission: MissionSettings | None = None
    network: Network = Network()
    clocks: Clocks = Clocks()
    coordinator: Coordinator = Coordinator()
    algorithm: AlgorithmSettings = AlgorithmSettings()
    fault: list[Annotated[FaultSettings, Field(discriminator="kind")]] = Field(default_factory=list)


# Groups of keys that give the same thing in different ways. An override of one drops the others.
ALTERNATIVES: dict[str, list[tuple[str, ...]]] = {
    "rewards": [("file",), ("values",), ("random",), ("r", "phi")],
    "network": [("graph",), ("edges",), ("sequence", "dwell"), ("motion",)],
    "mission": [("file",), ("tasks",)],
}

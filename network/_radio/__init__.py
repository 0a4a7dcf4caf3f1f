"""One radio channel that all agents share: its model, its use, and the load on it."""

from allocsim.network._radio.channel import Channel, RadioNetwork
from allocsim.network._radio.model import (
    MOST_LOAD,
    Contention,
    Load,
    PathLoss,
    Radio,
    sending_share,
)

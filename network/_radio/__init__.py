"""One radio channel that all agents share: its model, its use, and the load on it."""

from .channel import Channel, RadioNetwork
from .model import MOST_LOAD, Contention, Load, PathLoss, Radio, sending_share

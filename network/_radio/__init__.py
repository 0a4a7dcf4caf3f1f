"""One radio channel that all agents share: its model, its use, and the load on it."""

from allocsim.network._radio.channel import Channel
from allocsim.network._radio.load import MOST_LOAD, Contention, Load, sending_share
from allocsim.network._radio.model import PathLoss, Radio
from allocsim.network._radio.network import RadioNetwork

"""Real time and real sockets, in place of virtual time and simulated links."""

from .datagram import LAST_EPOCH
from .endpoint import Arrival, Endpoint, bound_socket
from .port import UdpPort
from .time import RealTime

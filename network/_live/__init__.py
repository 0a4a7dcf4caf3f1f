"""Real time and real sockets, in place of virtual time and simulated links."""

from allocsim.network._live.datagram import LAST_EPOCH
from allocsim.network._live.endpoint import Arrival, Endpoint, bound_socket
from allocsim.network._live.port import UdpPort
from allocsim.network._live.time import RealTime

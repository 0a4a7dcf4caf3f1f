"""How a message travels: its frame, its delay or loss on a link, and the receiver's mailbox."""

from . import crossing, wire
from .crossing import Sending
from .delays import NO_DELAY, Delay, Empirical, Fixed, parse_delay
from .link import Burst, Envelope, Fate, Link, LinkFault, LinkModel
from .link_arrays import LinkSpec, group_links
from .network import COORDINATOR, Coordinator, Network, Topology
from .port import DROP_REASONS, Outbox, Port, Reset, Traffic
from .wire import CorruptFrameError, Encoder, Frame, FrameLayout, Repeats, checksum, decode

"""How a message travels: its frame, its delay or loss on a link, and the receiver's mailbox."""

from allocsim.network._links.crossing import (
    Sending,
    almost_longest,
    hopeless_edges,
    longest_hop,
    ticks_across,
)
from allocsim.network._links.delays import (
    NO_DELAY,
    Delay,
    Empirical,
    Exponential,
    Fixed,
    Lognormal,
    Normal,
    Pareto,
    Uniform,
    parse_delay,
)
from allocsim.network._links.link import Burst, Envelope, Fate, Link, LinkFault, LinkModel
from allocsim.network._links.link_arrays import LinkSpec, group_links
from allocsim.network._links.network import COORDINATOR, Coordinator, Covers, Network, Topology
from allocsim.network._links.port import DROP_REASONS, Outbox, Port, Reset, Traffic
from allocsim.network._links.wire import (
    CorruptFrameError,
    Encoder,
    Frame,
    FrameLayout,
    Repeats,
    checksum,
    decode,
)

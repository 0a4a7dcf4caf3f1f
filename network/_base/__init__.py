"""What all of the network stands on: units, random streams, virtual time, clocks and logs."""

from .log import DEBUG_EVENTS, INFO_EVENTS, STAMP, Event, Log, Sink, SinkError, message_id, to_json
from .randomness import coin_flips, draws, stream, uniforms
from .time import Clock, Time, Turn, VirtualTime
from .units import (
    LONGEST,
    MILLISECOND,
    SECOND,
    ceil_div,
    format_duration,
    parse_duration,
    parse_rate,
    split_call,
)

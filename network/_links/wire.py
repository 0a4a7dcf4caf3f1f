"""The wire format: the msgpack array [epoch, body], then its CRC-32 as a msgpack uint32."""

import struct
from collections.abc import Sequence
from functools import lru_cache
from types import MappingProxyType
from typing import Any
from zlib import crc32

import msgpack
import numpy as np
from numpy.typing import NDArray

_CHECKSUM = struct.Struct(">BI")
_UINT32 = 0xCE  # msgpack's mark for that type

# An array is an extension: its code gives the type and the number of axes, its data the length
# of each axis and then the values, all little-endian.
_TYPES = ("<f8", "<f4", "<i8", "<i4", "<i2", "|i1", "<u8", "<u4", "<u2", "|u1", "|b1")
_FLOAT = np.dtype("<f8")
_MOST_AXES = 7
_SHAPES = [struct.Struct(f"<{axes}I") for axes in range(_MOST_AXES + 1)]
_LAYOUTS = tuple((np.dtype(name), shape) for name in _TYPES for shape in _SHAPES)  # by code
_FIRST_CODE = {np.dtype(name): index * len(_SHAPES) for index, name in enumerate(_TYPES)}


class CorruptFrameError(ValueError):
    """The bytes do not match their checksum, or are no frame at all."""


class Frame(bytes):
    """The bytes of one message. They decode to read-only values, so all receivers share those."""

    content: tuple[int, Any] | None = None  # the epoch and the body, once they are decoded


class Repeats(Frame):
    """One envelope for several copies of a frame that a receiver is sure to read together."""

    others: int  # how many copies it stands for, beside the first
    their_arrival_times: int  # the sum


class Encoder:
    """Makes frames. Each sender keeps its own, since a fresh packer is slow to set up."""

    def __init__(self) -> None:
        self._pack = msgpack.Packer(default=_as_msgpack_type, buf_size=256).pack
        self._heading = b""  # all that came before the values, when the last body was one array
        self._heading_for: object = None  # the epoch and the shape of that array

    def encode(self, epoch: int, body: object) -> Frame:
        """Pack an epoch and a body, and add the checksum. A lone array reuses its heading."""
        if type(body) is np.ndarray and body.dtype is _FLOAT:  # the usual case, so worth a shortcut
            if self._heading_for != (epoch, body.shape):
                packed: bytes = self._pack((epoch, body))
                self._heading = packed[: len(packed) - body.nbytes]
                self._heading_for = epoch, body.shape
            values = body.tobytes()
            packed = self._heading + values
            frame = Frame(packed + checksum_of(packed))
            frame.content = epoch, np.ndarray(body.shape, _FLOAT, values)
            return frame
        packed = self._pack((epoch, body))
        return Frame(packed + checksum_of(packed))


def decode(frame: bytes) -> tuple[int, Any]:
    """Return the epoch and the body. Lists come back as tuples; arrays and dicts are read-only."""
    packed = frame[: -_CHECKSUM.size]
    if frame[-_CHECKSUM.size :] != checksum_of(packed):
        raise CorruptFrameError
    try:
        message = msgpack.unpackb(
            packed,
            ext_hook=_unpack_array,
            object_hook=MappingProxyType,
            use_list=False,
            strict_map_key=False,
        )
    except (ValueError, TypeError, LookupError, OverflowError, struct.error) as error:
        raise CorruptFrameError from error
    if type(message) is tuple and len(message) == 2 and type(message[0]) is int and message[0] >= 0:
        return message  # a pair whose first part is a valid epoch
    raise CorruptFrameError


def checksum(frame: bytes) -> bytes:
    """Return the checksum with which a frame ends."""
    return frame[-_CHECKSUM.size :]


@lru_cache(maxsize=256)
def _array_heading(dtype: np.dtype[Any], shape: tuple[int, ...]) -> tuple[int, bytes] | None:
    """Return an array's extension code and its packed shape, or None if it cannot be sent."""
    if dtype not in _FIRST_CODE or len(shape) > _MOST_AXES:
        return None
    return _FIRST_CODE[dtype] + len(shape), _SHAPES[len(shape)].pack(*shape)


def _as_msgpack_type(value: object) -> object:
    """Convert a value of a type that msgpack lacks, or raise TypeError."""
    if isinstance(value, np.ndarray):
        if value.dtype not in _FIRST_CODE:
            value = value.astype(value.dtype.newbyteorder("<"))
        heading = _array_heading(value.dtype, value.shape)
        if heading:
            code, shape = heading
            # ExtType's own constructor checks its arguments, which takes longer than all the rest.
            return tuple.__new__(msgpack.ExtType, (code, shape + value.tobytes()))
    elif isinstance(value, np.generic):
        return value.item()
    elif isinstance(value, MappingProxyType):
        return dict(value)
    raise TypeError(
        f"a message cannot hold this {type(value).__name__}; use numbers, text, bytes, None, "
        "lists, tuples, dicts and numpy arrays of numbers"
    )


def _unpack_array(code: int, data: bytes) -> object:
    dtype, shape_layout = _LAYOUTS[code]
    return np.ndarray(shape_layout.unpack_from(data), dtype, data, shape_layout.size)


def checksum_of(packed: Any) -> bytes:
    """Compute the checksum that must follow these bytes in a frame."""
    return _CHECKSUM.pack(_UINT32, crc32(packed))


class FrameLayout:
    """Gives the checksums of one epoch's frames of arrays like these, without encoding each."""

    def __init__(self, epoch: int, arrays: Sequence[NDArray[Any]]) -> None:
        self.frame = _filled_frame(epoch, arrays, byte=0)
        self._blank = np.frombuffer(self.frame[: -_CHECKSUM.size], np.uint8)
        # The values lie where two frames with different values differ.
        other = np.frombuffer(_filled_frame(epoch, arrays, byte=1)[: -_CHECKSUM.size], np.uint8)
        value_bytes = np.flatnonzero(self._blank != other)
        bytes_before = np.cumsum([0, *(array.nbytes for array in arrays[:-1])])
        self._starts = value_bytes[bytes_before].tolist()

    def checksums(self, arrays: Sequence[NDArray[Any]]) -> NDArray[np.uint8]:
        """Return the checksums of many messages. Each array has a row for each of them."""
        frames = self._blank[None].repeat(len(arrays[0]), axis=0)
        for start, array in zip(self._starts, arrays, strict=True):
            values = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
            payload = values.reshape(len(frames), -1).view(np.uint8)
            frames[:, start : start + payload.shape[1]] = payload
        sums = np.fromiter(map(crc32, frames), ">u4", len(frames)).view(np.uint8).reshape(-1, 4)
        return np.hstack([np.full((len(frames), 1), _UINT32, np.uint8), sums])


def _filled_frame(epoch: int, arrays: Sequence[NDArray[Any]], byte: int) -> Frame:
    """Encode a message of arrays like these, whose values consist of one repeated byte."""
    filled = [np.full(a.nbytes, byte, np.uint8).view(a.dtype).reshape(a.shape) for a in arrays]
    return Encoder().encode(epoch, filled[0] if len(filled) == 1 else filled)

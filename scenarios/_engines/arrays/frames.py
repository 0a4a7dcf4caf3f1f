"""The checksums of many frames of one layout, without encoding each."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocsim.network._links import Encoder, Frame, checksum_of, checksums_of

_CHECKSUM_BYTES = len(checksum_of(b""))


class FrameLayout:
    """Knows where the values lie in the frames of one epoch that hold arrays like the given."""

    def __init__(self, epoch: int, arrays: Sequence[NDArray[Any]]) -> None:
        self.frame = _filled_frame(epoch, arrays, byte=0)
        self._blank = _without_checksum(self.frame)
        # The values lie where two frames with different values differ.
        other = _without_checksum(_filled_frame(epoch, arrays, byte=1))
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
        return checksums_of(frames)


def _filled_frame(epoch: int, arrays: Sequence[NDArray[Any]], byte: int) -> Frame:
    """Encode a message of arrays like these, whose values consist of one repeated byte."""
    filled = [np.full(a.nbytes, byte, np.uint8).view(a.dtype).reshape(a.shape) for a in arrays]
    return Encoder().encode(epoch, filled[0] if len(filled) == 1 else filled)


def _without_checksum(frame: Frame) -> NDArray[np.uint8]:
    return np.frombuffer(frame, np.uint8)[:-_CHECKSUM_BYTES]

"""The checksums of many frames of one layout, without encoding each."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocsim.network._links import Encoder, Frame, checksum_of, checksums_of

_CHECKSUM_BYTES = len(checksum_of(b""))


class FrameLayout:
    def __init__(self, epoch: int, arrays: Sequence[NDArray[Any]]) -> None:
        """`arrays` are those of one message. Where their values lie shows when they are changed."""
        self.frame, other = (_encoded(epoch, arrays, byte) for byte in (0, 1))
        self._blank = np.frombuffer(self.frame, np.uint8)[:-_CHECKSUM_BYTES]
        places = np.flatnonzero(self._blank != np.frombuffer(other, np.uint8)[:-_CHECKSUM_BYTES])
        self._starts = places[np.cumsum([0, *(array.nbytes for array in arrays[:-1])])].tolist()

    def checksums(self, arrays: Sequence[NDArray[Any]]) -> NDArray[np.uint8]:
        frames = self._blank[None].repeat(len(arrays[0]), axis=0)
        for start, array in zip(self._starts, arrays, strict=True):
            values = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
            payload = values.reshape(len(frames), -1).view(np.uint8)
            frames[:, start : start + payload.shape[1]] = payload
        return checksums_of(frames)


def _encoded(epoch: int, arrays: Sequence[NDArray[Any]], byte: int) -> Frame:
    filled = [np.full(a.nbytes, byte, np.uint8).view(a.dtype).reshape(a.shape) for a in arrays]
    return Encoder().encode(epoch, filled[0] if len(filled) == 1 else filled)

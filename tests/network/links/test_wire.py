import struct

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra import numpy as arrays

from allocsim.network._links.wire import CorruptFrameError, Encoder, decode


@given(
    arrays.arrays(
        arrays.integer_dtypes() | arrays.floating_dtypes(sizes=(32, 64)) | arrays.boolean_dtypes(),
        arrays.array_shapes(min_dims=0, min_side=0),
    )
)
def test_arrays_survive_and_share_no_memory(array):
    epoch, body = decode(Encoder().encode(3, {"a": [array, np.int64(2)], 5: None}))
    assert (epoch, body["a"][1], body[5]) == (3, 2, None)
    np.testing.assert_array_equal(body["a"][0], array)
    assert not np.shares_memory(body["a"][0], array)
    assert not body["a"][0].flags.writeable


def test_a_frame_is_plain_msgpack_with_little_endian_values():
    unpacker = msgpack.Unpacker()
    unpacker.feed(Encoder().encode(7, np.array([1.5, 2.5], dtype=">f8")))
    (epoch, extension), _checksum = unpacker
    assert (epoch, extension.data) == (7, struct.pack("<Idd", 2, 1.5, 2.5))


def test_every_flipped_bit_is_detected():
    frame = Encoder().encode(1, np.arange(3.0))
    for bit in range(len(frame) * 8):
        with pytest.raises(CorruptFrameError):
            decode((int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame)))


def test_an_object_is_refused_by_name():
    with pytest.raises(TypeError, match="cannot hold this set"):
        Encoder().encode(0, {1})

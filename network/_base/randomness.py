"""Random streams, each derived from the run's seed and the name of its owner."""

import hashlib
import itertools
import json
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

_BLOCK = 256


def stream(seed: int, *owner: str | int) -> np.random.Generator:
    """The generator of one owner, such as ("delay", sender, receiver). No other owner moves it."""
    key = hashlib.blake2b(json.dumps([seed, *owner]).encode(), digest_size=16).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(key, "little")))


def draws(
    draw: Callable[[np.random.Generator, int], NDArray[Any]], seed: int, *owner: str | int
) -> Iterator[Any]:
    """One owner's endless draws, made in blocks because each numpy call has a fixed cost."""

    def blocks() -> Iterator[memoryview]:
        generator = stream(seed, *owner)
        while True:
            yield draw(generator, _BLOCK).data  # far more compact than a list

    return itertools.chain.from_iterable(blocks())


def coin_flips(chance: float, seed: int, *owner: str | int) -> Iterator[bool]:
    if not chance:
        return itertools.repeat(False)
    return draws(lambda generator, count: generator.random(count) < chance, seed, *owner)

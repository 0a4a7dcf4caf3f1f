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
    """Return a generator that belongs to one owner alone, such as ("delay", sender, receiver)."""
    key = hashlib.blake2b(json.dumps([seed, *owner]).encode(), digest_size=16).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(key, "little")))


def draws(
    draw: Callable[[np.random.Generator, int], NDArray[Any]], seed: int, *owner: str | int
) -> Iterator[Any]:
    """Return one owner's endless draws. They are made in blocks, as each numpy call is slow."""

    def blocks() -> Iterator[memoryview]:
        generator = stream(seed, *owner)
        while True:
            yield draw(generator, _BLOCK).data  # far more compact than a list

    return itertools.chain.from_iterable(blocks())


def uniforms(seed: int, *owner: str | int) -> Iterator[float]:
    """Return one owner's endless random numbers between 0 and 1."""
    return draws(np.random.Generator.random, seed, *owner)


def coin_flips(chance: float, seed: int, *owner: str | int) -> Iterator[bool]:
    """Return one owner's endless flips, each of which is True with the given chance."""
    if not chance:
        return itertools.repeat(False)
    return draws(lambda generator, count: generator.random(count) < chance, seed, *owner)

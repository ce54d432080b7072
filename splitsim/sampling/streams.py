"""Random streams: one SFC64 generator (Doty-Humphrey's, as in NumPy) per SIMD lane."""

from functools import cached_property
from typing import Any

import numpy as np
from numba import uint64

from splitsim.simd.compiler import aligned, as_float, inlined

LANES = 64
"""Streams that advance in lock-step, and so share the generator's counter."""

GRAIN = 2 * LANES
"""Variates are made in pairs, so an array to be filled has a multiple of this many items."""

COUNTER = 3 * LANES


def whole_grains(count: int) -> int:
    return -(-count // GRAIN) * GRAIN


class Streams:
    """All the randomness of one chunk of paths."""

    def __init__(self, seed: np.random.SeedSequence) -> None:
        words = seed.generate_state(COUNTER + 4, np.uint64)
        self._spare = words[COUNTER:]
        self.state = aligned(COUNTER + 1, np.uint64)
        """Word i of lane j at i * LANES + j, and then the counter."""
        self.state[:COUNTER], self.state[COUNTER] = words[:COUNTER], 1

    @cached_property
    def generator(self) -> np.random.Generator:
        """An independent scalar stream, for the NumPy engine and for samplers that do not vectorise."""
        return np.random.Generator(np.random.SFC64(self._spare))

    def aside(self) -> "Streams":
        """Independent streams, the same at every call, whose use leaves these as they are."""
        return Streams(np.random.SeedSequence(self._spare, spawn_key=(1,)))


@inlined
def next_word(lane: Any) -> tuple[Any, Any]:
    """64 random bits, and the lane's next state (a, b, c, counter)."""
    a, b, c, counter = lane
    word = a + b + counter
    rotated = (c << uint64(24)) | (c >> uint64(40))
    return word, (b ^ (b >> uint64(11)), c + (c << uint64(3)), rotated + word, counter + uint64(1))


@inlined
def to_uniform(word: Any) -> float:
    """The midpoint of one of 2^52 equal cells of (0, 1), chosen by the word's highest bits."""
    return as_float((word >> uint64(12)) | uint64(0x3FF0000000000000)) - (1 - 2.0**-53)

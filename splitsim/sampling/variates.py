"""Variates: laws that fill an array with independent draws, from SIMD streams or from NumPy."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import uint64

from splitsim.arrays import Array
from splitsim.sampling.streams import COUNTER, GRAIN, LANES, Streams, next_word, to_uniform, whole_grains
from splitsim.simd.compiler import as_bits, as_float, compiled, inlined
from splitsim.simd.elementary import log_positive, sinpi


class Variate(ABC):
    @abstractmethod
    def fill(self, streams: Streams, out: Array) -> None:
        """Fill a flat, contiguous array whose size is a multiple of GRAIN, with compiled code."""

    def draw(self, streams: Streams, out: Array) -> None:
        """Fill such an array for the NumPy engine. A law that NumPy lacks keeps its compiled sampler."""
        self.fill(streams, out)


def fresh(streams: Streams, variate: Variate, size: int) -> Array:
    """Any number of variates, in an array of their own."""
    out = np.empty(whole_grains(size))
    variate.fill(streams, out)
    return out[:size]


def fresh_rows(streams: Streams, variates: Sequence[Variate], size: int) -> Array:
    """A row of at least `size` draws for each variate, in turn. The rows are padded to whole grains."""
    rows = np.empty((len(variates), whole_grains(size)))
    for row, variate in zip(rows, variates, strict=True):
        variate.fill(streams, row)
    return rows


class Paired(Variate):
    """A law whose `pair` turns a lane's next `words` random words into two independent draws."""

    def __init__(self, pair: Callable[[Any], Any], words: int, draw: Callable[[np.random.Generator, Array], Any]):
        @compiled
        def kernel(state: Any, out: Array) -> None:
            for first in range(0, out.size, GRAIN):
                counter, row = state[COUNTER], out[first:]
                for j in range(LANES):
                    row[j], row[LANES + j], lane = pair((state[j], state[LANES + j], state[2 * LANES + j], counter))
                    state[j], state[LANES + j], state[2 * LANES + j], _ = lane
                state[COUNTER] = counter + uint64(words)

        self.kernel, self._draw = kernel, draw

    def fill(self, streams: Streams, out: Array) -> None:
        if out.size % GRAIN:
            raise ValueError(f"can only fill a multiple of {GRAIN} items, not {out.size}")
        self.kernel(streams.state, out)

    def draw(self, streams: Streams, out: Array) -> None:
        self._draw(streams.generator, out)


@inlined
def _uniforms(lane: Any) -> tuple[float, float, Any]:
    first, lane = next_word(lane)
    second, lane = next_word(lane)
    return to_uniform(first), to_uniform(second), lane


@inlined
def _cosines(lane: Any) -> tuple[float, float, Any]:
    u1, u2, lane = _uniforms(lane)
    return sinpi(0.5 - u1), sinpi(0.5 - u2), lane


@inlined
def _exponentials(lane: Any) -> tuple[float, float, Any]:
    # A Gamma(2) variate cut at a uniform point gives two independent exponentials for one logarithm.
    u1, u2, lane = _uniforms(lane)
    word, lane = next_word(lane)
    total, share = -log_positive(u1 * u2), to_uniform(word)
    return total * share, total * (1 - share), lane


@inlined
def _normals(lane: Any) -> tuple[float, float, Any]:
    # Box-Muller on a half circle; a bit that the uniform leaves unused picks the half.
    first, lane = next_word(lane)
    second, lane = next_word(lane)
    radius, angle = math.sqrt(-2 * log_positive(to_uniform(first))), to_uniform(second) - 0.5
    cosine = as_float(as_bits(sinpi(0.5 - abs(angle))) ^ (second << uint64(63)))
    return radius * sinpi(angle), radius * cosine, lane


UNIFORM = Paired(_uniforms, 2, lambda rng, out: np.maximum(rng.random(out=out), 2.0**-54, out=out))
"""A uniform variate for a `Step`. It lies strictly between 0 and 1, so its logarithm is finite."""
COSINE = Paired(_cosines, 2, lambda rng, out: np.cos(np.pi * rng.random(out=out), out=out))
"""The cosine of an angle that is uniform between 0 and pi."""
EXPONENTIAL = Paired(_exponentials, 3, lambda rng, out: rng.standard_exponential(out=out))
"""An exponential variate with the mean 1, for a `Step`."""
NORMAL = Paired(_normals, 2, lambda rng, out: rng.standard_normal(out=out))
"""A standard normal variate for a `Step`. If it comes first, it is taken for the variance's Brownian increment."""
HALF_NORMAL = copy(NORMAL)
"""A normal whose sign is not looked at, so that a Sobol coordinate need only give its size."""


@dataclass(frozen=True)
class ShiftedNormal(Variate):
    """A normal whose mean is `even` on the even paths and `odd` on the odd ones."""

    even: float
    odd: float

    def fill(self, streams: Streams, out: Array) -> None:
        NORMAL.fill(streams, out)
        out[::2] += self.even
        out[1::2] += self.odd

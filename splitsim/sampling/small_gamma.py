"""Gamma variates of a small shape s, as the increments of a gamma process over a short step are.

Split exp(-x) into (1 - x)+ and the rest. The first part makes a Beta(s, 2) variate, which needs no rejection and has
the probability 1 / Gamma(s + 2). The rest, about 0.42 s of the items, are drawn apart.
"""

import math
from dataclasses import dataclass

from splitsim.arrays import Array
from splitsim.sampling.gamma import Gamma
from splitsim.sampling.streams import Streams
from splitsim.sampling.variates import EXPONENTIAL
from splitsim.simd.compiler import aligned, compiled
from splitsim.simd.elementary import exp

SMALL = 0.05


def quickest_gamma(shape: float, scale: float) -> Gamma:
    """The gamma law, by whichever method is quicker at this shape."""
    return SmallGamma(shape, scale) if 0 < shape < SMALL else Gamma(shape, scale)


@compiled
def beta_loop(out: Array, others: Array, shape: float, scale: float) -> None:
    first, second = 1 / shape, 1 / (1 + shape)
    for j in range(out.size):
        decay = first * out[j] + second * others[j]
        out[j] = scale * exp(-min(decay, 600.0)) if decay < 600 else 0.0  # subnormal arithmetic is slow


@compiled
def _replace(out: Array, proposals: Array, uniforms: Array, scale: float, left: int) -> int:
    """Put up to `left` draws of the rest at random places, by rejection from Gamma(s + 2). Returns how many remain."""
    for i in range(proposals.size):
        x = proposals[i]
        if left and uniforms[0, i] * x * x < 1 - max(1 - x, 0.0) * exp(min(x, 1.0)):
            out[int(uniforms[1, i] * out.size)] = scale * x
            left -= 1
    return left


@dataclass(frozen=True)
class SmallGamma(Gamma):
    def fill(self, streams: Streams, out: Array) -> None:
        others, rng = aligned(out.size), streams.generator
        EXPONENTIAL.fill(streams, out)
        EXPONENTIAL.fill(streams, others)
        beta_loop(out, others, self.shape, self.scale)
        left = rng.poisson(out.size * max(math.lgamma(self.shape + 2), 0.0))
        while left:
            size = 3 * left + 8
            left = _replace(out, rng.standard_gamma(self.shape + 2, size), rng.random((2, size)), self.scale, left)

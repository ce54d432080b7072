"""Dirichlet means by the Double CFTP of Devroye and James (2011).

The mean is the stationary law of the chain m -> y + B (m - y), with B = U^(1/delta). Given two draws of y, a step
forgets m with a known probability. Coupling from the past looks back to the last such step and replays those since.
Steps are independent, so the state just before the next such step has the same law (Wilson 2000). That form is used
here: it needs no stack, and SIMD lanes can each run a chain.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from splitsim.arrays import Array
from splitsim.sampling.streams import LANES, Streams
from splitsim.sampling.variates import EXPONENTIAL, UNIFORM, Variate
from splitsim.simd.compiler import aligned, compiled, inlined
from splitsim.simd.elementary import exp, expm1, log
from splitsim.simd.tuples import load, store

_BATCH = 16 * LANES
_DRAWS = 5
_WIDTH = 5


class _Chain(NamedTuple):
    delta: float
    inverse: float
    steepness: float
    norm: float


@inlined
def _attempt(c: _Chain, lane: tuple[float, ...], variates: tuple[float, ...]) -> tuple[float, ...]:
    """One try at a step. A lane is (m, y, y', whether the last try was rejected, a finished draw or NaN)."""
    m, y, other, retry, _ = lane
    first, second, pick, test, e = variates
    fresh = retry == 0
    # A new pair is in random order already, but a retry must choose between the two again.
    y, other = (y, other) if pick < 0.5 else (other, y)
    y = c.norm * expm1(c.steepness * first) if fresh else y
    other = c.norm * expm1(c.steepness * second) if fresh else other
    low, high = min(y, other), max(y, other)
    restart = low + 2 * c.inverse * pick
    forgets = fresh & (restart < high)

    share = exp(-min(c.inverse * e, 300.0))
    x = y + share * (m - y)
    other_share = (other - x) / (other - m)
    reachable = (other_share >= 0) & (other_share <= 1)
    density = exp((1 - c.delta) * min(c.inverse * e, 300.0)) / abs(y - m)
    density += exp((c.delta - 1) * log(other_share)) / abs(other - m) if reachable else 0.0
    moves = (x < low) | (x > high) | (test * density > 1)
    after = restart if forgets else (x if moves else m)
    return after, y, other, 0.0 if forgets | moves else 1.0, m if forgets else math.nan


@compiled
def chain_loop(c: _Chain, lanes: Array, owners: Array, work: Array, out: Array, begun: int) -> int:
    """Each run that starts is given the next item of `out`, and is waited for: to take the first runs that finish
    would favour the short ones. Returns how many have begun."""
    for first in range(0, _BATCH, LANES):
        for j in range(LANES):
            lane = _attempt(c, load(lanes, j, LANES, _WIDTH), load(work, first + j, _BATCH, _DRAWS))
            store(lanes, j, LANES, lane)
        for j in range(LANES):
            finished = lanes[(_WIDTH - 1) * LANES + j]
            if not math.isnan(finished):
                if owners[j] >= 0:
                    out[owners[j]] = finished
                owners[j] = begun if begun < out.size else -1
                begun += 1
    return begun


@dataclass(frozen=True)
class DirichletMean(Variate):
    """The mean of a Dirichlet process of mass delta <= 1, whose base law is that of expm1(c U) / expm1(c).

    c is the `steepness`. A draw takes about 6 / delta steps while c is at most 2.
    """

    delta: float
    steepness: float

    def fill(self, streams: Streams, out: Array) -> None:
        steepness = max(self.steepness, 1e-100)
        chain = _Chain(self.delta, 1 / self.delta, steepness, 1 / math.expm1(steepness))
        lanes, work = aligned(_WIDTH * LANES), aligned(_DRAWS * _BATCH)
        lanes.fill(0.0)
        owners, begun = np.full(LANES, -1), 0
        while begun < out.size or owners.max() >= 0:
            UNIFORM.fill(streams, work[:-_BATCH])
            EXPONENTIAL.fill(streams, work[-_BATCH:])
            begun = chain_loop(chain, lanes, owners, work, out, begun)

"""Sums of a random number of jumps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numba import uint64

from splitsim.arrays import Array
from splitsim.sampling.gamma import Gamma
from splitsim.sampling.streams import COUNTER, LANES, Streams, next_word, to_uniform, whole_grains
from splitsim.sampling.variates import EXPONENTIAL, UNIFORM, Variate
from splitsim.simd.compiler import aligned, compiled
from splitsim.simd.elementary import log_positive

MAX_COUNT = 1e15
"""The largest mean of a count that is drawn at once."""

_BATCH = 8192
_FEW = 20
"""Above this mean it is cheaper to draw the count, and then one gamma variate for the sum."""


def marked_arrivals(streams: Streams, mean: float, marks: tuple[Variate, ...]) -> Iterator[Array]:
    """A Poisson number of arrivals, in batches that have a row for each mark and a column for each arrival."""
    total = streams.generator.poisson(mean)
    for done in range(0, total, _BATCH):
        count = min(_BATCH, total - done)
        rows = aligned(len(marks) * whole_grains(count)).reshape(len(marks), -1)
        for mark, row in zip(marks, rows, strict=True):
            mark.fill(streams, row)
        yield rows[:, :count]


@compiled
def _scatter(out: Array, places: Array, sizes: Array, scale: float) -> None:
    for i in range(places.size):
        out[uint64(int(places[i] * out.size))] += scale * sizes[i]


@dataclass(frozen=True)
class Jumps(Variate):
    """The sum of Poisson(rate) gamma variates, each multiplied by its own draw of `damping` if there is one.

    The jumps of a whole array are drawn together and dealt out at random, so an item without one costs nothing.
    """

    rate: float
    shape: float
    scale: float
    damping: Variate | None = None

    def add(self, streams: Streams, out: Array) -> None:
        if self.rate > _FEW and self.damping is None:
            out += self._by_counts(streams, out.size)
            return
        size = EXPONENTIAL if self.shape == 1 else Gamma(self.shape)
        marks = (UNIFORM, size, self.damping) if self.damping else (UNIFORM, size)
        for rows in marked_arrivals(streams, self.rate * out.size, marks):
            _scatter(out, rows[0], rows[1] * rows[2] if self.damping else rows[1], self.scale)

    def _by_counts(self, streams: Streams, size: int) -> Array:
        return streams.generator.gamma(self.shape * streams.generator.poisson(self.rate, size), self.scale)

    def fill(self, streams: Streams, out: Array) -> None:
        out.fill(0.0)
        self.add(streams, out)

    def draw(self, streams: Streams, out: Array) -> None:
        if self.damping:
            self.fill(streams, out)
        else:
            out[:] = self._by_counts(streams, out.size)


@dataclass(frozen=True)
class WithJumps(Variate):
    """A variate plus independent sums of jumps."""

    base: Variate
    jumps: tuple[Jumps, ...]

    def fill(self, streams: Streams, out: Array) -> None:
        self.base.fill(streams, out)
        for jumps in self.jumps:
            jumps.add(streams, out)


@compiled
def erlang_loop(state: Any, tails: Array, scale: float, out: Array, products: Array) -> None:
    """Replace each uniform by as many exponentials as there are tails above it, as the log of a product."""
    for first in range(0, out.size, LANES):
        row = out[first:]
        for j in range(LANES):
            products[j] = 1.0
        for level in range(tails.size - 1):
            counter, tail, next_tail, more = state[COUNTER], tails[level], tails[level + 1], 0
            for j in range(LANES):
                word, lane = next_word((state[j], state[LANES + j], state[2 * LANES + j], counter))
                state[j], state[LANES + j], state[2 * LANES + j], _ = lane
                products[j] *= to_uniform(word) if row[j] < tail else 1.0
                more += row[j] < next_tail
            state[COUNTER] = counter + uint64(1)
            if not more:
                break
        for j in range(LANES):
            row[j] = 0.0 - scale * log_positive(products[j])


@dataclass(frozen=True)
class PolyaErlang(Variate):
    """The sum of N exponentials, where N is Poisson with a Gamma(shape, scale odds) mean."""

    shape: float
    odds: float
    scale: float

    @cached_property
    def _tails(self) -> Array:
        """P(N > n). For few terms and odds below e^2, what the table leaves out is beneath rounding."""
        n = np.arange(1.0, 500)
        ratios = (self.shape + (n - 1)) / n * (self.odds / (1 + self.odds))
        return (math.exp(-self.shape * math.log1p(self.odds)) * np.cumprod(ratios))[::-1].cumsum()[::-1].copy()

    def fill(self, streams: Streams, out: Array) -> None:
        if self.shape * self.odds > _FEW or self.odds > math.e**2:
            self.draw(streams, out)
        else:
            UNIFORM.fill(streams, out)
            erlang_loop(streams.state, self._tails, self.scale, out, aligned(LANES))

    def draw(self, streams: Streams, out: Array) -> None:
        rng = streams.generator
        out[:] = rng.gamma(rng.poisson(rng.gamma(self.shape, self.odds, out.size)), self.scale)

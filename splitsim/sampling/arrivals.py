"""Poisson arrivals by inversion. Each item takes one uniform, so that nearby rates give nearly the same draws."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from splitsim.arrays import Array
from splitsim.sampling.streams import Streams
from splitsim.sampling.variates import UNIFORM, Variate

_DEVIATIONS, _SPARE = 9, 30  # a count further from its mean has a chance below that of the smallest uniform


@dataclass(frozen=True)
class Poisson:
    mean: float

    @cached_property
    def _table(self) -> tuple[int, Array]:
        """The largest count, and P(N >= n) from n = that + 1 down to the smallest."""
        reach = _DEVIATIONS * math.sqrt(self.mean) + _SPARE
        counts = np.arange(max(math.floor(self.mean - reach), 0), math.ceil(self.mean + reach) + 1)
        logs = np.append(0.0, np.cumsum(np.log(max(self.mean, 1e-300) / counts[1:])))
        tails = np.cumsum(np.exp(logs - logs.max())[::-1])
        return int(counts[-1]), np.append(0.0, tails / tails[-1])

    def arrivals(self, uniforms: Array) -> tuple[NDArray[np.intp], NDArray[np.intp], Array]:
        """Turns each uniform into a count.

        Returns the flat indices of those with at least one arrival, their counts, and for each a new uniform that is
        independent of its count.
        """
        most, tails = self._table
        places = np.flatnonzero(uniforms < (tails[most] if most < len(tails) else 1.0))
        rank = np.searchsorted(tails, hits := uniforms.ravel()[places])
        return places, most + 1 - rank, (hits - tails[rank - 1]) / (tails[rank] - tails[rank - 1])


@dataclass(frozen=True)
class CountAndSum(Variate):
    """A Poisson count of standard exponentials, and their sum, in one number: the count plus the sum over `bound`."""

    counts: Poisson

    @property
    def bound(self) -> float:
        """A number that no sum reaches, so that the count is the whole part of a draw."""
        return 4 * self.counts.mean + 256

    def fill(self, streams: Streams, out: Array) -> None:
        UNIFORM.fill(streams, out)
        self._invert(out)

    def draw(self, streams: Streams, out: Array) -> None:
        UNIFORM.draw(streams, out)
        self._invert(out)

    def _invert(self, out: Array) -> None:
        from scipy.special import gammainccinv

        places, counts, left = self.counts.arrivals(out)
        sums, several = -np.log(left), counts > 1
        sums[several] = gammainccinv(counts[several], left[several])
        out.fill(0.0)
        out[places] = counts + sums / self.bound

"""The scheme of Malham, Shen and Wiese (2021) for Heston, with tables of our own in place of their Chebyshev fits.

It proposes I from the law with kappa = 0, and accepts with the chance exp(-kappa^2 I / (2 sigma^2)). With S(a) for a
variate whose transform is (sqrt(2 s) / sinh sqrt(2 s))^a, and L = 2 (v + v') / (sigma^2 h), that law is

    I = (sigma^2 h^2 / 4) (S(shape) + S(2 n) + sum over k >= 0 of 4^-k S(Poisson(2^k L)))
"""

import math
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from splitsim.arrays import Array
from splitsim.errors import InputError
from splitsim.models import Heston
from splitsim.sampling.bessel import bessel
from splitsim.sampling.streams import Streams
from splitsim.sampling.tables import between, locate
from splitsim.sampling.variates import EXPONENTIAL, NORMAL, fresh
from splitsim.sampling.varying import gamma, poisson
from splitsim.schemes.base import BlockStep, Scheme
from splitsim.schemes.bridged import LEAST_INVERTED_SHAPE, Bridge, Ends
from splitsim.schemes.quantile_table import SCORES_PER_UNIT, TOP_SCORE, WEIGHTS, at_scores, debiased, sinc_cdf
from splitsim.simd.compiler import compiled

_TILT = 1.5  # kappa^2 I / (2 sigma^2) in one piece of a step; a draw takes about its exponential in proposals
_MOST_PIECES = 64
_LEAST_BATCH = 256  # once few paths are left, each makes several proposals at a time
_LENGTHS, _NEGLIGIBLE = 2.0 ** np.arange(6, 17), 1e-7  # of a table's Fourier series, and the size of its last term


def tabulate(a: float) -> Array:
    """The quantiles of S(a), at equal steps of the normal score."""
    mean, deviation = a / 3, math.sqrt(2 * a / 45)
    lower, upper = max(mean - 8 * deviation, -0.05), mean + 8 * deviation + 4

    def transform(terms: NDArray[np.number]) -> NDArray[np.complex128]:
        u = (terms + 0.5) * (2 * np.pi / (upper - lower))
        root = np.sqrt(u) * (1 - 1j)
        return np.exp(a * (np.log(2 * root / (1 - np.exp(-2 * root))) - root) - 1j * u * lower)

    count = _LENGTHS[abs(transform(_LENGTHS)) < _NEGLIGIBLE * _LENGTHS].min(initial=_LENGTHS[-1])
    cdf = sinc_cdf(transform(np.arange(count)), max(2 * int(count), 4096))
    quantiles = np.maximum(at_scores(cdf, lower, upper), 0)
    return np.maximum(debiased(quantiles * (mean / np.average(quantiles, weights=WEIGHTS)), 0), 0)


_power_of_two = cache(lambda digit: tabulate(2.0**digit))


@compiled
def _add(quantiles: Array, weight: float, counts: Array, digit: int, scores: Array, out: Array) -> None:
    """Adds the weight times a variate of the table, where a count has this binary digit."""
    places, cells = np.empty(out.size, np.uint32), quantiles.size - 1
    for j in range(out.size):
        cell, scores[j] = locate((scores[j] + TOP_SCORE) * SCORES_PER_UNIT, cells)
        places[j] = np.int32(cell)
    for j in range(out.size):
        scores[j] = between(quantiles, np.uint64(places[j]), scores[j])
    for j in range(out.size):
        out[j] += weight * max(scores[j], 0.0) if (np.int64(counts[j]) >> digit) & 1 else 0.0


class Sampler:
    def __init__(self, bridge: Bridge) -> None:
        self._shape, self._table = bridge.shape, tabulate(bridge.shape)
        self._per_total, self._unit = 2 / (bridge.sigma**2 * bridge.h), (bridge.sigma * bridge.h) ** 2 / 4
        self._tilt = (bridge.kappa * bridge.h) ** 2 / 8

    def _propose(self, streams: Streams, level: Array, pairs: Array) -> Array:
        """Draws 4 I / (sigma h)^2 from the law with kappa = 0.

        The terms with k > 2 are one gamma variate, with their mean L / 12 and variance L / 2880.
        """
        out = gamma(streams, 20 * level) / 240
        _add(self._table, 1.0, np.ones(out.size), 0, fresh(streams, NORMAL, out.size), out)
        for k in range(3):
            counts = poisson(streams, 2**k * level) + (0 if k else pairs)
            for digit in range(int(counts.max()).bit_length()):
                _add(_power_of_two(digit), 4.0**-k, counts, digit, fresh(streams, NORMAL, out.size), out)
        return out

    def draw(self, streams: Streams, ends: Ends) -> Array:
        """n is drawn once, from its own law: given n, the two laws of I still differ by the same tilt."""
        level, pairs = self._per_total * ends.total, 2 * bessel(streams, self._shape, ends.w)
        out, pending = np.empty(level.size), np.arange(level.size)
        while pending.size:
            owners = np.repeat(pending, max(_LEAST_BATCH // pending.size, 1))
            proposals = self._propose(streams, level[owners], pairs[owners])
            accepted = self._tilt * proposals < fresh(streams, EXPONENTIAL, owners.size)
            out[owners[accepted]] = proposals[accepted]  # any of a path's accepted proposals will do
            pending = pending[~accepted.reshape(pending.size, -1).any(axis=1)]
        return self._unit * out


def _step(bridge: Bridge, sampler: Sampler, pieces: int, streams: Streams, state: Array) -> None:
    for _ in range(pieces):
        ends = bridge.draw_ends(streams, state)
        bridge.finish(state, ends, sampler.draw(streams, ends))


def malham(model: Heston, h: float) -> BlockStep:
    Bridge(model, h, LEAST_INVERTED_SHAPE)  # only for its refusals
    # Where the shape is small, the paths far above theta are the ones that wait longest.
    tilt = model.kappa * h * max(model.kappa * max(model.v0, model.theta) / (2 * model.sigma**2), 1 / 8)
    if (pieces := max(math.ceil(tilt / _TILT), 1)) > _MOST_PIECES:
        longest = h * _MOST_PIECES * _TILT / tilt
        raise InputError(f"it would reject nearly every proposal; take h below {longest:.3g}, or another scheme")
    bridge = Bridge(model, h / pieces)
    cost = pieces * (MALHAM.nanoseconds * math.exp(tilt / pieces) / 2 + bridge.bessel_nanoseconds)
    return BlockStep(lambda: partial(_step, bridge, Sampler(bridge), pieces), nanoseconds=cost)


_SOURCE = "our reconstruction, after Malham, Shen and Wiese (2021)"
MALHAM = Scheme("malham", malham, None, 300.0, _SOURCE, table_error=1e-4, wide_blocks=True)

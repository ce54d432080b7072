"""Tables of quantiles at equal steps of the normal score: how a transform fills one, and how paths draw from it."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from splitsim.arrays import Array
from splitsim.sampling.tables import between, locate
from splitsim.schemes.base import TINY
from splitsim.simd.compiler import compiled
from splitsim.simd.elementary import at_least

TOP_SCORE, SCORES_PER_UNIT = 5.5, 12
SCORES = np.linspace(-TOP_SCORE, TOP_SCORE, round(2 * TOP_SCORE * SCORES_PER_UNIT) + 1)
WEIGHTS = np.exp(-(SCORES**2) / 2) / (math.sqrt(2 * math.pi) * SCORES_PER_UNIT)
"""The probability that each score stands for, in a mean over the table."""
_LOGITS = np.array([math.log(math.erfc(-g / math.sqrt(2)) / math.erfc(g / math.sqrt(2))) for g in SCORES])


@cache
def _half_turn(size: int) -> NDArray[np.complex128]:
    return np.exp(-1j * np.pi / size * np.arange(size))


def sinc_cdf(transform: NDArray[np.complex128], size: int) -> Array:
    """The CDF at y = 2 pi k / (size du), from the transform at u = (m + 1/2) du (Feng and Linetsky 2008)."""
    sums = np.fft.fft(transform / (np.arange(transform.size) + 0.5), size) * _half_turn(size)
    return 0.5 - sums.imag / np.pi


def at_scores(cdf: Array, lower: float, upper: float) -> Array:
    """The quantiles at the table's normal scores, from `sinc_cdf` on this window."""
    cdf = np.maximum.accumulate(np.clip(cdf - cdf[0], 1e-15, 1 - 1e-15))
    return np.interp(_LOGITS, np.log(cdf / (1 - cdf)), np.linspace(lower, upper, cdf.size, endpoint=False))


def debiased(values: Array, axis: int) -> Array:
    """The values, shifted so that linear interpolation along the axis has no error on average.

    A chord is too high by a twelfth of the second difference.
    """
    count = values.shape[axis]
    if count < 3:
        return values
    return values - np.diff(values, 2, axis).take(np.arange(-1, count - 1), axis, mode="clip") / 12


class QuantileTable(NamedTuple):
    """The law of R = mean + deviation Z, given a place on an axis and a gap d >= 0.

    The means and variances are those at d = 0, at many equal steps along the axis, and both are linear in d. The
    quantiles of Z are indexed by the place, by the ratio of R's deviation at d = 0 to that at d, and by the score.
    """

    means: Array
    variances: Array
    mean_per_gap: float
    variance_per_gap: float
    quantiles: NDArray[np.float32]


@compiled
def add_rest(table: QuantileTable, x: Array, shares: Array, gaps: Array, scores: Array) -> None:
    """Adds R to x, given each path's share of the way along the axis, its gap, and a standard normal as its score.

    Only the two loops that read the table at scattered places are not SIMD code.
    """
    rows, columns, knots = table.quantiles.shape
    cells, quantiles = table.means.size - 1, table.quantiles.ravel()
    variances, places = np.empty(x.size), np.empty(x.size, np.uint32)
    fs, gs, ts = np.empty(x.size, np.float32), np.empty(x.size, np.float32), np.empty(x.size, np.float32)
    for j in range(x.size):
        cell, variances[j] = locate(shares[j] * cells, cells)
        places[j] = np.int32(cell)
    for j in range(x.size):
        at, f = uint64(places[j]), variances[j]
        x[j] += between(table.means, at, f) + table.mean_per_gap * gaps[j]
        variances[j] = between(table.variances, at, f)
    for j in range(x.size):
        least = at_least(variances[j], TINY)
        variance = least + table.variance_per_gap * gaps[j]
        row, fs[j] = locate(shares[j] * (rows - 1), rows - 1)
        column, gs[j] = locate(math.sqrt(least / variance) * (columns - 1), columns - 1)
        knot, ts[j] = locate((scores[j] + TOP_SCORE) * SCORES_PER_UNIT, knots - 1)
        places[j], variances[j] = np.int32((row * columns + column) * knots + knot), variance
    across, down = uint64(knots), uint64(columns * knots)
    for j in range(x.size):
        at, t = uint64(places[j]), ts[j]
        near, far = between(quantiles, at, t), between(quantiles, at + down, t)
        near += gs[j] * (between(quantiles, at + across, t) - near)
        far += gs[j] * (between(quantiles, at + down + across, t) - far)
        ts[j] = near + fs[j] * (far - near)
    for j in range(x.size):
        x[j] += math.sqrt(variances[j]) * ts[j]

"""Integrates one normal of the spot out, which turns a payoff's kinks and jumps into smooth functions of the others.

Given the variance path and all else, the log-return to date i is l_i + s_i Z with Z standard normal. After Curran
(1994), and Griewank, Kuo, Leovey and Sloan (2018). Where a scheme leaves no conditional variance, the s_i are next to 0
and the formulas give the payoff itself.
"""

import math

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts.exchange import NO_VARIANCE
from splitsim.engine.block import Block
from splitsim.schemes.base import Layout
from splitsim.simd.compiler import compiled
from splitsim.simd.elementary import at_least, exp, log
from splitsim.simd.normal import normal_cdf

_X, _COND_VAR = Layout.X, Layout.COND_VAR
_TOUCH = 1e-90  # far more than the root of that, so that a spot that rests on a barrier has hit it
_FAR = 40.0  # no normal variate gets there
_SETTLED, _MOST_NEWTON = 1e-3, 30  # the value then errs by about the fourth power of the last step


@compiled
def _corridor(records: Array, drift: Array, log_return: Array, lower: float, upper: float, watched: int) -> Array:
    """The least and the greatest Z with which each path survives, and the mean and deviation of its last log-return."""
    found = np.empty((4, log_return.shape[1]))
    low, high, mean, deviation = found[0], found[1], found[2], found[3]
    low[:], high[:] = -math.inf, math.inf
    for i in range(watched):
        x, cond_var = log_return[i], records[i, _COND_VAR]
        for j in range(len(x)):
            inverse = 1 / at_least(cond_var[j], NO_VARIANCE)
            below, above = (lower - x[j]) * inverse, (upper - x[j]) * inverse
            low[j], high[j] = at_least(below, low[j]), -at_least(-above, -high[j])
    x, undrifted, cond_var = log_return[-1], records[-1, _X], records[-1, _COND_VAR]
    for j in range(len(x)):
        mean[j], deviation[j] = undrifted[j] + drift[-1], math.sqrt(at_least(cond_var[j], NO_VARIANCE))
        z = (x[j] - mean[j]) / deviation[j]
        low[j], high[j] = z + deviation[j] * low[j], z + deviation[j] * high[j]
    return found


@compiled
def _masses(corridor: Array, above: float, below: float) -> Array:
    found = np.empty((2, corridor.shape[1]))
    low, high, mean, deviation, chance, growth = corridor[0], corridor[1], corridor[2], corridor[3], found[0], found[1]
    for j in range(len(low)):
        s = deviation[j]
        a = at_least(low[j], (above - mean[j]) / s)
        b = at_least(-at_least(-high[j], (mean[j] - below) / s), a)
        chance[j] = normal_cdf(b) - normal_cdf(a)
        growth[j] = exp(mean[j] + 0.5 * s * s) * (normal_cdf(b - s) - normal_cdf(a - s))
    return found


class Survival:
    """Z is the last date's normal, and the bridge to it is held fixed. Levels are of ln(S/s0), and may be infinite."""

    def __init__(self, block: Block, lower: float, upper: float, watched: int) -> None:
        """A path survives if it lies between the levels on each of its first `watched` dates."""
        lower, upper = lower + _TOUCH, upper - _TOUCH
        self._corridor, self._count = _corridor(*block.padded(), lower, upper, watched), block.count

    def masses(self, above: float = -math.inf, below: float = math.inf) -> Array:
        """The chance that a path survives and ends between these levels, and the mean of S/s0 times that event."""
        return _masses(self._corridor, above, below)[:, : self._count]


@compiled
def _lines(records: Array, drift: Array, log_return: Array) -> Array:
    """l_i and s_i, where Z is the normal of the sum of the log-returns."""
    dates, paths = log_return.shape
    found, total, variance = np.zeros((2, dates + 1, paths)), np.zeros(paths), np.zeros(paths)
    for i in range(dates):
        x, mean, cond_var, earlier = log_return[i], records[i, _X], records[i, _COND_VAR], found[0, i - 1]
        kept, covariance, before = found[0, i], found[1, i], found[1, i - 1]
        for j in range(paths):
            kept[j], covariance[j] = cond_var[j], before[j] + (dates - i) * at_least(cond_var[j] - earlier[j], 0.0)
        for j in range(paths):
            total[j] += x[j] - (mean[j] + drift[i])
            variance[j] += covariance[j]
    for j in range(paths):
        variance[j] = 1 / math.sqrt(at_least(variance[j], NO_VARIANCE))
        total[j] *= variance[j]
    for i in range(dates):
        x, level, slope = log_return[i], found[0, i], found[1, i]
        for j in range(paths):
            slope[j] = at_least(slope[j] * variance[j], math.sqrt(NO_VARIANCE))
            level[j] = x[j] - slope[j] * total[j]
    return found


@compiled
def _root(levels: Array, slopes: Array, strike: float) -> Array:
    """The Z at which the average reaches the strike, by Newton's method on its logarithm, which is convex.

    It starts above the root: at that of the geometric average, or where one date alone would do.
    """
    dates, paths = levels.shape
    target, root, total, rate = log(dates * strike), np.full(paths, _FAR), np.zeros(paths), np.zeros(paths)
    for i in range(dates):
        level, slope = levels[i], slopes[i]
        for j in range(paths):
            root[j] = -at_least(-root[j], (level[j] - target) / slope[j])
            total[j] += level[j]
            rate[j] += slope[j]
    for j in range(paths):
        root[j] = at_least(-at_least(-root[j], (total[j] - dates * log(strike)) / rate[j]), -_FAR)
    for _ in range(_MOST_NEWTON):
        total[:], rate[:], moving = NO_VARIANCE, NO_VARIANCE**1.5, 0
        for i in range(dates):
            level, slope = levels[i], slopes[i]
            for j in range(paths):
                term = exp(level[j] + slope[j] * root[j])
                total[j] += term
                rate[j] += term * slope[j]
        for j in range(paths):
            step = at_least((log(total[j]) - target) * total[j] / rate[j], 0.0)
            step = -at_least(-step, -_FAR - root[j])
            root[j] -= step
            moving += step > _SETTLED
        if not moving:
            break
    return root


@compiled
def _put(forwards: Array, slopes: Array, root: Array, strike: float) -> Array:
    dates, paths = slopes.shape
    value = np.empty(paths)
    for j in range(paths):
        value[j] = strike * normal_cdf(root[j])
    for i in range(dates):
        forward, slope = forwards[i], slopes[i]
        for j in range(paths):
            value[j] -= forward[j] * normal_cdf(root[j] - slope[j]) * (1 / dates)
    return value


class Average:
    """The arithmetic average of S/s0 over the dates, given all but the normal of the geometric average."""

    def __init__(self, block: Block) -> None:
        (self._levels, self._slopes), self._count = _lines(*block.padded())[:, :-1], block.count
        self._forwards = np.exp(self._levels + 0.5 * self._slopes**2)

    def mean(self) -> Array:
        return self._forwards.mean(axis=0)[: self._count]

    def put(self, strike: float) -> Array:
        if strike <= 0:
            return np.zeros(self._count)
        return _put(self._forwards, self._slopes, _root(self._levels, self._slopes, strike), strike)[: self._count]

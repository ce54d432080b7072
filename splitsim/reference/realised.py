"""Contracts on Q, the sum of the squared log-returns between dates, from its Laplace transform.

    exp(-s R^2) = 1 / sqrt(4 pi s) int exp(-u^2 / (4 s)) exp(i u R) du,   for Re s > 0

So a period's matrix for E exp(-s Q) is a mixture of a chain's matrices on the imaginary axis.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from splitsim.arrays import Array
from splitsim.errors import Unconverged
from splitsim.reference.options import Solved
from splitsim.simd.budget import check_budget
from splitsim.transforms.collocation import SIZES
from splitsim.transforms.diffusion import Chain, Period, period_lengths
from splitsim.transforms.numerics import Numbers
from splitsim.transforms.octaves import Octaves

AIM, LEAST_ACCURACY = 1e-6, 3e-5
"""As shares of the usual size of Q, or of its root."""
DEAR_SIZE, MOST_WORK = 200, 4000
"""The size of an axis times the number of different periods: from which the lesser accuracy will do, and at most."""
_LARGEST_SIZE = 72
_POINTS_AT_ONCE = 256
_GAUSSIAN_TAIL = 25  # the mixture leaves out weights below exp(-this)
_DAMPING = 18.0  # the inversion's aliases are exp(-this) of the put at three times the strike
_AVERAGED = 12  # partial sums of the inversion's alternating series
_SMALLEST, _LARGEST = 1e-6, (1e3, 1e5, 1e7, 1e9, 1e11)  # s times the usual Q, in the integral for the root
_LOG_SPACING = 0.4  # of that integral, whose error is then about exp(-pi^2 / this)
_LEFT_OUT = 4  # of its smallest s, in the check


class SquaredReturns:
    """The law of Q on one axis of variances. Its quadratures get finer with the axis, so refining checks them too."""

    def __init__(self, chain: Chain, dates: Sequence[float], log_forwards: Array) -> None:
        self.octaves, self.size = Octaves(chain, real=0.0), len(chain.start)
        drifts = np.diff(log_forwards, prepend=0.0).round(14).tolist()
        self.periods = list(zip(chain.periods(dates), drifts, strict=True))

    def laplace(self, s: Numbers) -> Numbers:
        """E exp(-s Q), by the trapezoidal rule in asinh(u / scale)."""
        scale, top = min(math.sqrt(np.abs(s).min()), 1.0), math.sqrt(4 * _GAUSSIAN_TAIL / (1 / s).real.min())
        # The integrand is analytic within half the angle by which s stays clear of the imaginary axis.
        spacing = min((math.pi / 2 - np.abs(np.angle(s)).max()) / 7, 2 / self.size)
        t = np.arange(0, math.asinh(top / scale) + spacing, spacing)
        u = scale * np.sinh(t)
        weights = np.exp(np.outer(-0.25 / s, u * u)) * (np.cosh(t) * np.where(t > 0, 2, 1))
        weights /= weights.sum(axis=1, keepdims=True)

        @lru_cache(4)
        def period(length: Period, drift: float) -> Numbers:
            check_budget()
            total = np.zeros((len(s), self.size**2), weights.dtype)
            for some in np.array_split(np.arange(len(u)), math.ceil(len(u) / _POINTS_AT_ONCE)):
                matrices = self.octaves.matrices(1j * u[some], length).reshape(len(some), -1)
                total += weights[:, some] @ (np.exp(1j * drift * u[some, None]) * matrices).real
            return total.reshape(-1, self.size, self.size)

        value = np.ones((len(s), self.size, 1), weights.dtype)
        for length, drift in self.periods[::-1]:
            value = period(length, drift) @ value
        return value[..., 0] @ self.octaves.chain.start

    def mean_root(self, usual: float) -> Array:
        """E sqrt(Q) = sqrt(m) + int (exp(-s m) - E exp(-s Q)) s^(-3/2) ds / (2 sqrt(pi)), for any m.

        An m at which the two agree for the smallest s leaves nothing to integrate below that, unless the tails
        are very heavy. To show that, a second value starts from a larger s.
        """
        for largest in _LARGEST:
            s = np.exp(np.arange(math.log(_SMALLEST), math.log(largest), _LOG_SPACING)) / usual
            values = self.laplace(s)
            if abs(values[-1]) <= AIM / 10 * math.sqrt(largest):
                break

        def integral(s: Array, values: Numbers) -> float:
            mean = -np.log(values[0]) / s[0]
            terms = (np.exp(-s * mean) - values) / np.sqrt(4 * math.pi * s)
            return float(np.sqrt(mean) + _LOG_SPACING * (terms.sum() + terms[-1] / math.expm1(_LOG_SPACING / 2)))

        return np.array([integral(s[first:], values[first:]) for first in (0, _LEFT_OUT)])

    def put(self, strike: float) -> float:
        """E (strike - Q)+ has the transform E exp(-s Q) / s^2, which is inverted as by Abate and Whitt (1995)."""
        from scipy.special import comb

        if not strike:
            return 0.0
        k = np.arange(2 * self.size)
        s = (_DAMPING / 2 + 1j * math.pi * k) / strike
        terms = (-1.0) ** k * (self.laplace(s) / (s * strike) ** 2).real * np.where(k > 0, 1, 0.5)
        average = comb(_AVERAGED, np.arange(_AVERAGED + 1)) @ terms.cumsum()[-_AVERAGED - 1 :] / 2**_AVERAGED
        return float(strike * math.exp(_DAMPING / 2) * average)


def settled(value: Callable[[int], Array], dates: Sequence[float], unit: Array, accuracy: float | None) -> Solved:
    """Refines the axis, whose size `value` takes, until each value stands still as a share of its `unit`."""
    periods, change = len(set(period_lengths(dates))), math.inf
    sizes = [size for size in SIZES if size <= _LARGEST_SIZE and size * periods <= MOST_WORK]
    if len(sizes) < 2:
        raise Unconverged("there are too many different gaps between the dates")
    found = value(sizes[0])
    for size in sizes[1:]:
        earlier, found = found, value(size)
        change = float(np.max(np.abs(found - earlier) / unit))
        aim = LEAST_ACCURACY if size * periods >= DEAR_SIZE or size == sizes[-1] else AIM
        if change <= max(aim, (accuracy or 0) / unit.max()):
            return Solved(found, change * unit.max())
    raise Unconverged(f"the price still moves by {change:.1g} of its usual size on the finest grid")

"""VIX calls by Laplace integrals, which keep their accuracy however near the strike is to the floor.

With Y = VIX^2 and w a direction in the upper right quadrant,

    E sqrt(Y) = 1 / (2 sqrt(pi)) int_0^inf (1 - E exp(-s Y)) s^(-3/2) ds
    E (sqrt(Y) - K)+ = 1 / (2 sqrt(pi)) Im int_0^inf E exp(z (Y - K^2)) erfcx(K sqrt(z)) z^(-3/2) w dt,   z = c + t w

Both are taken by the trapezoidal rule in the logarithm of the variable.
"""

import math

import numpy as np

from splitsim.arrays import Array
from splitsim.transforms.law import Shifted

ANGLES = (math.pi / 3, 0.45 * math.pi, 0.49 * math.pi)
"""A narrow law grows along a shallow ray, and a steep ray needs more points."""


def _checked_sum(terms: Array, sizes: Array, accuracy: float) -> float:
    """NaN unless the grid is fine enough and long enough, and rounding has spared the sum."""
    error = abs(terms[::2].sum() - terms[1::2].sum()) + 100 * (sizes[0] + sizes[-1]) + 1e-15 * sizes.sum()
    return float(terms.sum()) if error <= accuracy else math.nan


def _mean_root(law: Shifted, accuracy: float) -> float:
    s = np.exp(np.arange(-640, 641) / 8)
    terms = -np.expm1(law.log_mgf(-s + 0j).real - s * law.floor) / (16 * np.sqrt(np.pi * s))
    return _checked_sum(terms, terms, accuracy)


def laplace_call(law: Shifted, strike: float, accuracy: float) -> float:
    """The undiscounted call, or NaN if its integral does not settle."""
    from scipy.special import erfcx

    gap = strike**2 - law.floor
    if gap <= 0:
        return _mean_root(law, accuracy) - strike
    start = min(law.radius / 2, 1 / gap)
    start /= max(1.0, law.log_mgf(np.array([start + 0j]))[0].real)
    for angle in ANGLES:
        spacing, farthest = (math.pi / 2 - angle) / 12, min(200 / (gap * start * math.cos(angle)), 1e30)
        ray = start * np.exp(np.arange(-42, math.log(farthest), spacing) + 1j * angle)
        z = start + ray
        terms = np.exp(law.log_mgf(z) - z * gap) * erfcx(strike * np.sqrt(z)) * z**-1.5 * ray
        terms *= spacing / (2 * math.sqrt(math.pi))
        if not math.isnan(call := _checked_sum(terms.imag, np.abs(terms), accuracy)):
            return call
    return math.nan

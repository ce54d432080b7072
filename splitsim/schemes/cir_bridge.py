"""The integral I of a CIR variance over a step, given both ends v and v' and a count n.

The exact variance step is a gamma variate of shape 2 kappa theta / sigma^2 + n, where n is Poisson. Given n and both
ends, I is the series of Glasserman and Kim (2011),

    I = sum over j >= 1 of scale_j Gamma(s + Poisson((v + v') rate_j)),   s = 2 kappa theta / sigma^2 + 2 n,

so each of its cumulants is linear in v + v' and s.
"""

import math
from typing import NamedTuple

import numpy as np

from splitsim.arrays import Array


class Moments(NamedTuple):
    """The mean and variance of I, or of the rest of its series, per unit of v + v' and per unit of s."""

    mean_ends: float
    mean_shape: float
    variance_ends: float
    variance_shape: float


def moments(kappa: float, sigma: float, h: float) -> Moments:
    a = kappa * h / 2
    if a < 0.05:  # the closed forms cancel
        series = (
            (1 / 3, -2 / 45, 2 / 315, -4 / 4725),
            (1 / 12, -1 / 180, 1 / 1890, -1 / 18900),
            (1 / 45, -2 / 315, 2 / 1575, -4 / 18711),
            (1 / 360, -1 / 1890, 1 / 12600, -1 / 93555),
        )
        shares = [sum(c * a ** (2 * n) for n, c in enumerate(row)) for row in series]
    else:
        coth, csch2 = 1 / math.tanh(a), 4 * math.exp(-2 * a) / math.expm1(-2 * a) ** 2
        shares = [
            (coth - a * csch2) / (2 * a),
            (a * coth - 1) / (4 * a**2),
            (coth + a * csch2 - 2 * a**2 * coth * csch2) / (8 * a**3),
            (a * coth + a**2 * csch2 - 2) / (16 * a**4),
        ]
    unit = (sigma * h) ** 2
    return Moments(h * shares[0], unit * shares[1], h * unit * shares[2], unit**2 * shares[3])


def series_terms(kappa: float, sigma: float, h: float, count: int) -> tuple[Array, Array]:
    """rate_j and scale_j of the first terms."""
    waves = (2 * np.pi * np.arange(1, count + 1)) ** 2
    denominators = (kappa * h) ** 2 + waves
    return 4 * waves / (sigma**2 * h * denominators), 2 * (sigma * h) ** 2 / denominators


def remainder(whole: Moments, rates: Array, scales: Array) -> Moments:
    taken = rates @ scales, scales.sum(), 2 * rates @ scales**2, scales @ scales
    return Moments(*(float(total - part) for total, part in zip(whole, taken, strict=True)))


class Cumulants(NamedTuple):
    """The first four cumulants of I, per unit of v + v' and per unit of s."""

    ends: tuple[float, float, float, float]
    shape: tuple[float, float, float, float]


def cumulants(kappa: float, sigma: float, h: float) -> Cumulants:
    """The last two are summed term by term, until the terms have fallen like j^-6 for long."""
    m, (rates, scales) = moments(kappa, sigma, h), series_terms(kappa, sigma, h, int(200 + min(30 * kappa * h, 1e6)))
    return Cumulants(
        (m.mean_ends, m.variance_ends, 6 * float(rates @ scales**3), 24 * float(rates @ scales**4)),
        (m.mean_shape, m.variance_shape, 2 * float(np.sum(scales**3)), 6 * float(np.sum(scales**4))),
    )

"""The integral I of a CIR variance over a step, given both ends v and v' and the shape s of `schemes.poisson`."""

import math
from typing import NamedTuple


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

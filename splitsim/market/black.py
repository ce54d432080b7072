"""Black's formula and its inverse, in the normalised form of Jaeckel (2015), "Let's be rational".

With x = -|ln(F / K)| and the deviation s = volatility * sqrt(T), the out-of-the-money option is worth sqrt(F K) times

    b = exp(x / 2) Phi(h + t) - exp(-x / 2) Phi(h - t),      h = x / s,   t = s / 2

Both b and its distance from the bound exp(x / 2) are vega times a sum of Mills ratios, which never underflow.
"""

import math

import numpy as np
from scipy.special import erfcx

from splitsim.arrays import Array

_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_SERIES_BELOW = 1e-3  # of t: two terms of the series then lose less than the difference of two ratios does
_SETTLED = 1e-8  # of Newton's last step, whose square is the error that it leaves
_MOST_STEPS = 50


def _mills(z: Array) -> Array:
    """Phi(z) / phi(z)."""
    return math.sqrt(math.pi / 2) * erfcx(z * -math.sqrt(0.5))


def log_vega(x: Array, s: Array) -> Array:
    """ln db/ds."""
    return -((x / s) ** 2 + s * s / 4) / 2 - math.log(_ROOT_TWO_PI)


def _over_vega(x: Array, s: Array, side: Array | float) -> Array:
    """Where `side` is 1, b over vega; and where it is -1, the distance from the bound over vega."""
    h, t = x / s, s / 2
    ratio = _mills(side * (h + t)) - side * _mills(h - t)
    if (small := t < _SERIES_BELOW).any():
        h, t, mills = h[small], t[small], _mills(h[small])
        slope = 1 + h * mills
        ratio[small] = 2 * t * slope + t**3 / 3 * (2 * slope + h * (mills + h * slope))
    return ratio


def time_value(x: Array, s: Array) -> Array:
    """b, for s > 0."""
    side = np.where(s > 1 + np.sqrt(-2 * x), -1.0, 1.0)
    return (side < 0) * np.exp(x / 2) + side * np.exp(log_vega(x, s)) * _over_vega(x, s, side)


def deviation(x: Array, log_value: Array, log_gap: Array) -> Array:
    """The s at which ln b is `log_value`, and ln(exp(x / 2) - b) is `log_gap`. Both are finite.

    The smaller of the two is solved for. Each is concave in ln s, so Newton's method converges from one side, and the
    starts lie on that side: b < s / sqrt(2 pi), b < exp(-h^2 / 2), and the gap is less than exp(-t^2 / 2).
    """
    side, target = np.where(log_value <= log_gap, 1.0, -1.0), np.minimum(log_value, log_gap)
    root = np.sqrt(-2 * target)
    s = np.where(side > 0, np.maximum(_ROOT_TWO_PI * np.exp(target), -x / root), 2 * root)
    for _ in range(_MOST_STEPS):
        ratio = _over_vega(x, s, side)
        step = side * (target - log_vega(x, s) - np.log(ratio)) * ratio / s
        s = s * np.exp(step)
        if not (np.abs(step) > _SETTLED).any():
            break
    return s

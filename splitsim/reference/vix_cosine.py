"""VIX calls by the Fourier-cosine method (Fang and Oosterlee 2008), as in section 4.4 of the paper.

The law of VIX^2 is not smooth at its floor, so the plain series converges only algebraically. Here the interval starts
below the floor and the terms are filtered, after which only the payoff needs to be smooth there.
"""

import math

import numpy as np

from splitsim.arrays import Array
from splitsim.reference.moments import cumulants
from splitsim.transforms.law import Shifted
from splitsim.transforms.numerics import Numbers

TAIL = 36.0
"""Outside the interval lies a probability of at most exp(-TAIL) on each side."""
FEWEST_TERMS = 128


def bounds(law: Shifted) -> tuple[float, float]:
    """Chernoff's bounds on Q."""
    z = 2.0 ** np.arange(-40, 140) + 0j
    inside = 1 / (1 / z + 1 / (0.95 * law.radius))
    low = np.nanmax((law.log_mgf(-z).real + TAIL) / -z.real)
    return max(low, 0.0), np.nanmin((law.log_mgf(inside).real + TAIL) / inside.real)


def interval(law: Shifted, low: float, high: float) -> tuple[float, float]:
    """The paper's interval for Q, from its cumulants, widened to the bounds that are known to hold."""
    # Moments about the lower bound keep their digits when the law is narrow.
    c1, c2, _, c4 = cumulants(lambda z: law.log_mgf(z) - low * z, law.radius, high - low)
    high = float(np.fmax(high, low + c1 + 10 * np.sqrt(c2 + np.sqrt(abs(c4)))))
    return low - (high - low) / 10, high


def _payoff_terms(strike: float, start: float, width: float, count: int) -> Array:
    """The cosine coefficients of (sqrt(y) - strike)+ on [start, start + width], with the first one halved."""
    from scipy.special import erfcx

    s = -1j * np.pi / width * np.arange(1, count)
    kink = min(max(strike**2 - start, 0.0), width)

    def beyond(place: float) -> Numbers:
        root = math.sqrt(max(start + place, 0.0))
        return np.exp(-s * place) / s * (root - strike + np.sqrt(np.pi / s) / 2 * erfcx(np.sqrt(s) * root))

    a, b = math.sqrt(max(start + kink, 0.0)), math.sqrt(start + width)
    mean = (1 - kink / width) * (2 / 3 * (a * a + a * b + b * b) / (a + b) - strike)
    return np.append(mean, 2 / width * (beyond(kink) - beyond(width)).real)


def cosine_calls(law: Shifted, strikes: Array, accuracy: float, most_terms: int) -> Array:
    """Undiscounted calls, with terms doubled until each settles. NaN where it does not."""
    low, high = bounds(law)
    least, most = math.sqrt(law.floor + low), math.sqrt(law.floor + high)
    if most - least <= accuracy:
        return np.maximum((least + most) / 2 - strikes, 0.0)
    low, high = interval(law, low, high)
    calls, density, count = np.full(len(strikes), np.nan), np.empty(0), 4 * FEWEST_TERMS
    while count <= most_terms and np.isnan(calls).any():
        z = 1j * np.pi / (high - low) * np.arange(len(density), count)
        density = np.append(density, np.exp(law.log_mgf(z) - z * low).real)
        filtered = np.exp(-TAIL * (np.arange(count) / (count / np.array([[1], [2], [4]]))) ** 8) * density
        for i in np.flatnonzero(np.isnan(calls)):
            fine, middle, coarse = filtered @ _payoff_terms(strikes[i], law.floor + low, high - low, count)
            # One small change may be a coincidence.
            if abs(fine - middle) <= accuracy and abs(middle - coarse) <= 300 * accuracy:
                calls[i] = fine
        count *= 2
    return calls

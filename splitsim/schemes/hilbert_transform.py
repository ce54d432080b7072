"""The transform of a 4/2 log-return given both ends v and v' of the variance (Zeng, Xu, Jiang and Kwok 2023).

The log-return is a known function of the ends plus a rest R. The law of R depends on them through their geometric mean
p = sqrt(v v') and their gap d = (sqrt(v') - sqrt(v))^2, and its cumulants are linear in d.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from splitsim.arrays import Array
from splitsim.simd.compiler import compiled


class ConditionalLaw(NamedTuple):
    """The 4/2 model's parameters and the step. Heston has a = 1 and b = 0."""

    kappa: float
    theta: float
    sigma: float
    rho: float
    a: float
    b: float
    h: float

    @property
    def shape(self) -> float:
        return 2 * self.kappa * self.theta / self.sigma**2

    @property
    def bessel_unit(self) -> float:
        """The argument of the Bessel function in the transition density of V, per unit of p."""
        y = self.kappa * self.h
        return 4 * self.kappa * math.exp(-y / 2) / (self.sigma**2 * -math.expm1(-y))


@compiled
def _log_gamma(x: complex) -> complex:
    """Stirling's series, for Re x > 0. It is continuous near the real axis, and elsewhere right up to 2 pi i."""
    product = 1 + 0j
    while x.real * x.real + x.imag * x.imag < 144:
        product *= x
        x += 1
    r = 1 / x
    t = r * r
    series = r * (1 / 12 - t * (1 / 360 - t * (1 / 1260 - t * (1 / 1680 - t / 1188))))
    return (x - 0.5) * cmath.log(x) - x + 0.5 * math.log(2 * math.pi) + series - cmath.log(product)


@compiled
def log_bessel(order: complex, log_half: complex) -> complex:
    """ln I_order(2 exp(log_half)), on the sheet that the imaginary part of `log_half` names.

    The power series is summed outwards from its largest term, so that nothing overflows.
    """
    square = cmath.exp(2 * log_half)
    size, peak = abs(square), 0.0
    for _ in range(5):  # peak |peak + 1 + order| = size, which is a quadratic if the order is real
        excess = abs(peak + 1 + order) - peak
        peak = 2 * size / (excess + math.sqrt(excess * excess + 4 * size))
    peak = float(int(peak))
    total, term, j = 1 + 0j, 1 + 0j, peak
    while term.real**2 + term.imag**2 > 1e-34:
        j += 1
        term *= square * (j + order).conjugate() * (1 / (j * ((j + order.real) ** 2 + order.imag**2)))
        total += term
    term, j, inverse = 1 + 0j, peak, 1 / square if peak else 0j
    while j > 0 and term.real**2 + term.imag**2 > 1e-34:
        term *= inverse * (j * (j + order))
        total += term
        j -= 1
    return (2 * peak + order) * log_half - math.lgamma(peak + 1) - _log_gamma(peak + 1 + order) + cmath.log(total)


@compiled
def _log_weight(law: ConditionalLaw, p: float, d: float, u: float) -> complex:
    """The logarithm of the transform times the density of v', up to a term that does not depend on u."""
    kappa, theta, sigma, rho, a, b, h = law
    z = 1j * u
    spread = z * z * (1 - rho * rho)
    alpha = -z * (a * rho * kappa / sigma - a * a / 2) - spread * a * a / 2
    beta = -z * (b * rho * (sigma / 2 - kappa * theta / sigma) - b * b / 2) - spread * b * b / 2
    index = 2 * kappa * theta / sigma**2 - 1
    order = cmath.sqrt(index * index + 8 * beta / sigma**2) if b != 0 else index + 0j
    g = cmath.sqrt(kappa * kappa + 2 * sigma**2 * alpha)
    t = cmath.tanh(g * h / 2)
    # ln(g / sinh(g h / 2)) in a form that stays continuous as the argument winds round the origin.
    log_half = math.log(p / sigma**2) + cmath.log(g + g / t) - g * h / 2
    return spread * a * b * h - (d + 2 * p) / sigma**2 * g / t + log_half + log_bessel(order, log_half)


@compiled
def _log_transform(law: ConditionalLaw, p: float, d: float, u: Array, out: NDArray[np.complex128]) -> None:
    origin = _log_weight(law, p, d, 0.0)
    for i in range(u.size):
        out[i] = _log_weight(law, p, d, u[i]) - origin


def log_transform(law: ConditionalLaw, p: float, d: float, u: Array) -> NDArray[np.complex128]:
    """ln E exp(i u R), for p > 0."""
    out = np.empty(u.size, complex)
    _log_transform(law, p, d, u, out)
    return out

"""Two conditional transforms of geometric Brownian motion's integrals (Matsumoto and Yor 2005), for many paths at once.

Over a step of Hull-White, let t = xi^2 h / 16, x = ln(v' / v) / 4, A = xi^2 J / (16 sqrt(v)) with J the integral
of sqrt(V), and Y = exp(x) / A. Complex arguments and results are two rows, the real and imaginary parts.
"""

import math

import numpy as np
from numpy.typing import NDArray

from splitsim.arrays import Array
from splitsim.simd.compiler import compiled, inlined
from splitsim.simd.complex_functions import (
    complex_exp,
    complex_log,
    complex_rows,
    complex_sqrt,
    hyperbolic,
    reciprocal,
    scaled,
)
from splitsim.simd.elementary import at_least, exp, log

TILE = 512
"""Paths at a time, and the length of a row."""
_POINTS = 48  # on the contour


def contour(t: float) -> NDArray[np.complex128]:
    """A midpoint rule on a curve eta that opens to the right: rows of eta, its weight, exp(eta) and exp(-eta).

    Its shape is fitted for 0.1 <= t <= 1, where it follows the steepest descent until the integrand has died out.
    """
    s = 2 * (np.arange(_POINTS) + 0.5) / _POINTS - 1
    length, height, bend = 1.5 * (10 * t) ** 0.35, 3 * (10 * t) ** 0.16, 1 + 0.2 * math.log(10 * t)
    eta = length * s**2 + 1j * (height * s - bend * s**3)
    weight = (2 * length * s + 1j * (height - 3 * bend * s**2)) / (1j * np.pi * _POINTS)
    return np.column_stack([eta, weight, np.exp(eta), np.exp(-eta)])


_get, _put = complex_rows(TILE)


@compiled
def reciprocal_transform(t: float, x: Array, cosh: Array, u: Array, out: Array) -> None:
    """E exp(i u Y) given x, which is exp((x^2 - arcosh(cosh x - i u)^2) / (2 t))."""
    for j in range(u.size):
        z = complex(cosh[j], -u[j])
        arcosh = complex_log(z + complex_sqrt(z * z - 1))
        _put(out, 0, j, complex_exp(scaled(x[j] * x[j] - arcosh * arcosh, 0.5 / t)))


@inlined
def _saddle(level: complex) -> complex:
    """Roughly the z with ln(sinh(z) / z) = level: a guess, and one step of Newton's method."""
    z = complex_sqrt(level * (6 + scaled(level, 1.2)))
    shrink, z_coth = hyperbolic(z)
    return z + (level + shrink) * z * reciprocal(z_coth - 1)


@compiled
def bridge_weight(t: float, x: Array, y: Array, squares: Array, rule: NDArray[np.complex128], out: Array) -> None:
    """(w / sinh w) exp(-Y cosh(x) w coth w + x^2 / (2 t)) Th(Y w / sinh w), given w^2 with Re w^2 >= 0.

    Th is the Hartman-Watson function, up to a constant factor:

        Th(q) = integral of z exp(q cosh z - z^2 / (2 t)) dz / (2 pi i)

    from inf - i (pi + arg q) to inf + i (pi - arg q). The contour goes near the saddle point, where
    sinh(z) / z = 1 / (t q), so that the integral does not cancel.
    """
    size = x.size
    work = np.empty(10 * TILE)  # the centre, q exp(+-centre) / 2, the exponent's constant part, the sum
    for j in range(size):
        w = complex_sqrt(_get(squares, 0, j))
        shrink, w_coth = hyperbolic(w)
        grown = exp(x[j])
        _put(work, 3, j, shrink - scaled(w_coth, 0.5 * y[j] * (grown + 1 / grown)) + x[j] * x[j] * (0.5 / t))
        _put(work, 1, j, shrink)
    for j in range(size):
        shrink = _get(work, 1, j)
        centre = _saddle(complex(at_least(-log(t * y[j]) - shrink.real, 1e-6), -shrink.imag))
        _put(work, 0, j, centre)
        _put(work, 1, j, scaled(complex_exp(shrink + centre), 0.5 * y[j]))
        _put(work, 2, j, scaled(complex_exp(shrink - centre), 0.5 * y[j]))
        _put(work, 4, j, 0j)
    for k in range(len(rule)):
        eta, weight, up, down = rule[k, 0], rule[k, 1], rule[k, 2], rule[k, 3]
        for j in range(size):
            z = _get(work, 0, j) + eta
            exponent = _get(work, 3, j) + _get(work, 1, j) * up + _get(work, 2, j) * down - scaled(z * z, 0.5 / t)
            _put(work, 4, j, _get(work, 4, j) + weight * z * complex_exp(exponent))
    for j in range(size):
        _put(out, 0, j, _get(work, 4, j))
